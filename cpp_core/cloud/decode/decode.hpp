// Reads the points and times of a PointCloud2 from its own bytes, filtering them in the same pass.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <variant>

namespace mad_icp::decode {

// The datatypes of sensor_msgs/PointField, by their numbers.
enum class Datatype : std::uint8_t {
  kUint32Pair = 0,  // not one of PointField: a uint64 in two words, the low one first
  kInt8 = 1,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kFloat32,
  kFloat64,
  kInt64,
  kUint64,
};

struct Field {
  std::size_t offset;
  Datatype datatype;
};

struct Layout {
  std::size_t rows;
  std::size_t columns;
  std::size_t row_step;
  std::size_t point_step;
  bool big_endian;
  std::array<Field, 3> xyz;
  std::optional<Field> time;
};

struct RangeLimits {
  float min_m;
  float max_m;
};

struct Summary {
  std::size_t count = 0;
  // Ticks count from the first kept point's time, so that 64-bit integers lose no digits.
  std::variant<std::int64_t, double> first_time;
  double min_ticks = 0.0;  // both are NaN if a kept point's time is not finite
  double max_ticks = 0.0;
};

// Throws std::invalid_argument unless every read that `layout` asks for lies within `size` bytes.
void CheckBounds(const Layout& layout, std::size_t size);

// Writes the finite points within `limits` to `xyz`, and their times to `ticks` if the layout has
// any. Both need room for every point of the layout, which must have passed CheckBounds.
Summary Decode(const std::byte* data, const Layout& layout, RangeLimits limits, float* xyz,
               double* ticks);

}  // namespace mad_icp::decode
