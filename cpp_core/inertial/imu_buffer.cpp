#include "inertial/imu_buffer.hpp"

#include <algorithm>

namespace mad_icp {
namespace {

struct BufferOptions {
  std::size_t most_samples = 1U << 20U;
  std::int64_t time_jump_ns = 500'000'000;
  float largest_value = 1e6F;
};
constexpr BufferOptions kOptions;

bool is_sane(const Eigen::Vector3f& values) {
  return (values.array().abs() < kOptions.largest_value).all();  // NaN is not
}

template <class Samples>
auto first_after(Samples& samples, std::int64_t stamp_ns) {
  return std::partition_point(samples.begin(), samples.end(),
                              [&](const ImuSample& sample) { return sample.stamp_ns <= stamp_ns; });
}

}  // namespace

void ImuBuffer::add(ImuSample sample) {
  if (!is_sane(sample.rate)) return;
  if (!is_sane(sample.force)) sample.force.setZero();
  const std::scoped_lock lock(mutex_);
  if (!samples_.empty() && samples_.back().stamp_ns > sample.stamp_ns + kOptions.time_jump_ns)
    samples_.erase(first_after(samples_, sample.stamp_ns), samples_.end());
  samples_.insert(first_after(samples_, sample.stamp_ns), sample);
  if (samples_.size() > kOptions.most_samples) samples_.pop_front();
}

void ImuBuffer::forget_before(std::int64_t stamp_ns) {
  const std::scoped_lock lock(mutex_);
  samples_.erase(samples_.begin(), first_after(samples_, stamp_ns));
}

std::vector<ImuSample> ImuBuffer::between(std::int64_t from_ns, std::int64_t to_ns) const {
  const std::scoped_lock lock(mutex_);
  return {first_after(samples_, from_ns), first_after(samples_, std::max(from_ns, to_ns))};
}

}  // namespace mad_icp
