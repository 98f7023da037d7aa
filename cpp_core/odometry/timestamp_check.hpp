// Tells a timestamp outlier from a clock that has jumped. Only the scan after it can show which.
#pragma once

#include <cstdint>
#include <optional>

namespace mad_icp {

struct ScanTime {
  std::int64_t stamp_ns;  // of the header, which decides the order of scans
  std::int64_t end_ns;    // of the last point, which decides the time between them
};

struct TimestampResult {
  enum Action : std::uint8_t {
    kAccept,
    kRollBack,  // accept, after undoing the last scan: its stamp was the outlier
    kRestart,   // accept as a first scan: the clock has jumped back
    kReject,
  };

  Action action;
  double dt_s = 0;          // since the scan that this one follows; zero for a first
  const char* reason = "";  // for rejecting it
};

class TimestampCheck {
 public:
  // Takes the scans of one stream, in the order of their arrival.
  TimestampResult check(const ScanTime& time);

 private:
  [[nodiscard]] TimestampResult classify(const ScanTime& time) const;

  std::optional<ScanTime> last_, before_last_;
  std::optional<std::int64_t> outlier_ns_;  // the last stamp, if it was rejected
};

}  // namespace mad_icp
