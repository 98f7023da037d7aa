#include "cloud/decode/decode.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <type_traits>

namespace mad_icp::decode {
namespace {

constexpr bool kHostIsBigEndian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;

struct WordPair {
  std::uint32_t low;
  std::uint32_t high;
};

// Calls `use` with a value of the C++ type that `datatype` names.
template <typename Use>
auto WithType(Datatype datatype, const Use& use) {
  switch (datatype) {
    case Datatype::kUint32Pair:
      return use(WordPair{});
    case Datatype::kInt8:
      return use(std::int8_t{});
    case Datatype::kUint8:
      return use(std::uint8_t{});
    case Datatype::kInt16:
      return use(std::int16_t{});
    case Datatype::kUint16:
      return use(std::uint16_t{});
    case Datatype::kInt32:
      return use(std::int32_t{});
    case Datatype::kUint32:
      return use(std::uint32_t{});
    case Datatype::kFloat32:
      return use(float{});
    case Datatype::kFloat64:
      return use(double{});
    case Datatype::kInt64:
      return use(std::int64_t{});
    case Datatype::kUint64:
      return use(std::uint64_t{});
  }
  throw std::invalid_argument("unknown datatype");
}

// Fields may be unaligned, so their bytes are copied.
template <typename T>
auto Load(const std::byte* source, bool swap) {
  if constexpr (std::is_same_v<T, WordPair>) {
    const std::uint64_t high = Load<std::uint32_t>(source + sizeof(std::uint32_t), swap);
    return (high << 32U) | Load<std::uint32_t>(source, swap);
  } else {
    std::array<std::byte, sizeof(T)> bytes{};
    std::memcpy(bytes.data(), source, sizeof(T));
    if (swap) std::reverse(bytes.begin(), bytes.end());
    T value{};
    std::memcpy(&value, bytes.data(), sizeof(T));
    return value;
  }
}

// Floats widen to double, and integers to 64 bits, in which differences are exact.
template <typename T>
auto LoadTime(const std::byte* source, bool swap) {
  using Wide = std::conditional_t<std::is_floating_point_v<T>, double, std::int64_t>;
  return static_cast<Wide>(Load<T>(source, swap));
}

double Difference(double time, double first) { return time - first; }

double Difference(std::int64_t time, std::int64_t first) {
  const auto wrapped = static_cast<std::uint64_t>(time) - static_cast<std::uint64_t>(first);
  return static_cast<double>(static_cast<std::int64_t>(wrapped));
}

// `Plain` is what nearly every driver sends: float32 coordinates in the host's byte order.
template <bool Plain>
float LoadCoordinate(const std::byte* point, Field field, bool swap) {
  if (Plain || field.datatype == Datatype::kFloat32) return Load<float>(point + field.offset, swap);
  return static_cast<float>(Load<double>(point + field.offset, swap));
}

// `Time` is void for a cloud without times. The layout is copied so that it stays in registers.
template <bool Plain, typename Time>
Summary DecodeAs(const std::byte* data, const Layout layout, RangeLimits limits, float* xyz,
                 double* ticks) {
  const bool swap = !Plain && layout.big_endian != kHostIsBigEndian;
  const std::size_t time_offset = layout.time.value_or(Field{}).offset;
  const float min_squared = limits.min_m * limits.min_m;
  const float max_squared = limits.max_m * limits.max_m;
  std::conditional_t<std::is_floating_point_v<Time>, double, std::int64_t> first_time = 0;
  double min_ticks = 0.0;
  double max_ticks = 0.0;
  bool finite = true;
  std::size_t count = 0;

  for (std::size_t row = 0; row < layout.rows; ++row) {
    const std::byte* point = data + (row * layout.row_step);
    for (std::size_t column = 0; column < layout.columns; ++column, point += layout.point_step) {
      const float x = LoadCoordinate<Plain>(point, layout.xyz[0], swap);
      const float y = LoadCoordinate<Plain>(point, layout.xyz[1], swap);
      const float z = LoadCoordinate<Plain>(point, layout.xyz[2], swap);
      const float squared = (x * x) + (y * y) + (z * z);
      const bool keep = squared >= min_squared && squared <= max_squared;  // false for NaN
      if (!keep) continue;
      xyz[3 * count] = x;
      xyz[(3 * count) + 1] = y;
      xyz[(3 * count) + 2] = z;
      if constexpr (!std::is_void_v<Time>) {
        const auto time = LoadTime<Time>(point + time_offset, swap);
        if (count == 0) first_time = time;
        const double tick = Difference(time, first_time);
        ticks[count] = tick;
        min_ticks = std::min(min_ticks, tick);
        max_ticks = std::max(max_ticks, tick);
        finite &= std::isfinite(tick);
      }
      ++count;
    }
  }
  if (!finite) min_ticks = max_ticks = std::numeric_limits<double>::quiet_NaN();
  return {count, first_time, min_ticks, max_ticks};
}

template <bool Plain>
Summary DecodeWithAnyTime(const std::byte* data, const Layout& layout, RangeLimits limits,
                          float* xyz, double* ticks) {
  if (!layout.time) return DecodeAs<Plain, void>(data, layout, limits, xyz, ticks);
  return WithType(layout.time->datatype, [&](auto time) {
    return DecodeAs<Plain, decltype(time)>(data, layout, limits, xyz, ticks);
  });
}

void Require(bool condition, const char* fault) {
  if (!condition) throw std::invalid_argument(fault);
}

void CheckField(Field field, std::size_t point_step) {
  const std::size_t size = WithType(field.datatype, [](auto value) { return sizeof(value); });
  Require(size <= point_step && field.offset <= point_step - size, "a field leaves its point");
}

}  // namespace

void CheckBounds(const Layout& layout, std::size_t size) {
  for (const Field field : layout.xyz) {
    Require(field.datatype == Datatype::kFloat32 || field.datatype == Datatype::kFloat64,
            "coordinates must be floats");
    CheckField(field, layout.point_step);
  }
  if (layout.time) CheckField(*layout.time, layout.point_step);
  Require(layout.rows > 0 && layout.columns > 0, "there are no points");
  // Dividing, unlike multiplying, cannot overflow.
  Require(layout.columns <= size / layout.point_step, "a row leaves the data");
  const std::size_t row_size = layout.columns * layout.point_step;
  Require(layout.row_step >= row_size, "rows overlap");
  Require(layout.rows - 1 <= (size - row_size) / layout.row_step, "the rows leave the data");
}

Summary Decode(const std::byte* data, const Layout& layout, RangeLimits limits, float* xyz,
               double* ticks) {
  const auto is_float32 = [](Field field) { return field.datatype == Datatype::kFloat32; };
  const bool plain = layout.big_endian == kHostIsBigEndian &&
                     std::all_of(layout.xyz.begin(), layout.xyz.end(), is_float32);
  return plain ? DecodeWithAnyTime<true>(data, layout, limits, xyz, ticks)
               : DecodeWithAnyTime<false>(data, layout, limits, xyz, ticks);
}

}  // namespace mad_icp::decode
