#include "odometry/timestamp_check.hpp"

namespace mad_icp {
namespace {

struct TimestampOptions {
  double shortest_dt_s = 1e-4;
  double longest_dt_s = 10;   // a later stamp must be confirmed by the next
  double suspect_dt_s = 0.5;  // after a longer gap, a scan from within it undoes the last one
};
constexpr TimestampOptions kOptions;

double seconds_between(std::int64_t from_ns, std::int64_t to_ns) {
  return 1e-9 * static_cast<double>(to_ns - from_ns);
}

bool follows(std::int64_t earlier_ns, std::int64_t stamp_ns) {
  return stamp_ns > earlier_ns && seconds_between(earlier_ns, stamp_ns) <= kOptions.longest_dt_s;
}

TimestampResult rejected(const char* reason) { return {TimestampResult::kReject, 0, reason}; }

TimestampResult after(const ScanTime& earlier, const ScanTime& time,
                      TimestampResult::Action action) {
  const double dt_s = seconds_between(earlier.end_ns, time.end_ns);
  if (dt_s < kOptions.shortest_dt_s) return rejected("the scan ends no later than the one before");
  return {action, dt_s};
}

}  // namespace

TimestampResult TimestampCheck::check(const ScanTime& time) {
  const TimestampResult result = classify(time);
  if (result.action == TimestampResult::kReject) {
    if (time.stamp_ns != last_->stamp_ns) outlier_ns_ = time.stamp_ns;
    return result;
  }
  if (result.action == TimestampResult::kAccept) before_last_ = last_;
  if (result.action == TimestampResult::kRestart) before_last_.reset();
  last_ = time;
  outlier_ns_.reset();
  return result;
}

TimestampResult TimestampCheck::classify(const ScanTime& time) const {
  if (!last_) return {TimestampResult::kAccept};
  const std::int64_t stamp_ns = time.stamp_ns;
  if (stamp_ns == last_->stamp_ns) return rejected("its stamp repeats the one before");
  const bool confirms_jump = outlier_ns_ && follows(*outlier_ns_, stamp_ns);
  if (stamp_ns > last_->stamp_ns) {
    return follows(last_->stamp_ns, stamp_ns) || confirms_jump
               ? after(*last_, time, TimestampResult::kAccept)
               : rejected("its stamp is more than 10 s after the one before");
  }
  if (before_last_ && stamp_ns > before_last_->stamp_ns &&
      seconds_between(before_last_->stamp_ns, last_->stamp_ns) > kOptions.suspect_dt_s) {
    return after(*before_last_, time, TimestampResult::kRollBack);
  }
  return confirms_jump ? TimestampResult{TimestampResult::kRestart}
                       : rejected("its stamp is older than the one before");
}

}  // namespace mad_icp
