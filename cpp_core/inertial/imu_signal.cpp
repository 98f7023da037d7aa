#include "inertial/imu_signal.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct SignalOptions {
  double margin_s = 0.25;
  // The pace. Lost samples make some intervals longer, but only late stamps make any shorter.
  double short_interval = 0.85;  // of the period
  double pace_error = 0.02;
  double hole_periods = 1.9;
  // The noise.
  double noise_step_s = 0.005;  // samples that are closer share their noise, by the IMU's filter
  int most_noise_steps = 64;
  double third_difference_gain = 10;  // of white noise that was interpolated; 20 if it was not
  LinearAngular least_density = {1e-5, 2e-8};  // in (m/s)^2 and rad^2, for each second
  LinearAngular unseen_change = {4, 2};        // in m/s^3 and rad/s^2
  int clipped_samples = 3;
};
constexpr SignalOptions kOptions;

double quantile(std::vector<double> values, double share) {
  const auto at =
      values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

std::vector<double> mean_intervals(const std::vector<double>& times_s, std::size_t over) {
  std::vector<double> intervals;
  for (std::size_t i = over; i < times_s.size(); ++i)
    intervals.push_back((times_s[i] - times_s[i - over]) / static_cast<double>(over));
  return intervals;
}

// The slope of the line under the stamps. Those that touch it came without a delay.
double period_under(const std::vector<double>& times_s) {
  const std::size_t third = std::max<std::size_t>(times_s.size() / 3, 1);
  const double rough_s = quantile(mean_intervals(times_s, third), 0.5);
  const auto promptest = [&](std::size_t first) {
    std::size_t best = first;
    for (std::size_t i = first; i < first + third; ++i) {
      if (times_s[i] - times_s[best] < rough_s * static_cast<double>(i - best)) best = i;
    }
    return best;
  };
  const std::size_t early = promptest(0);
  const std::size_t late = promptest(times_s.size() - third);
  return std::min((times_s[late] - times_s[early]) / static_cast<double>(late - early),
                  (1 + kOptions.pace_error) * rough_s);
}

}  // namespace

// A sample was taken a period before the next, or earlier if some were lost between them.
double restore_pace(std::vector<double>& times_s) {
  const std::vector<double> intervals = mean_intervals(times_s, 1);
  const double usual_s = quantile(intervals, 0.5);
  const double mean_s = (times_s.back() - times_s.front()) / static_cast<double>(intervals.size());
  const bool in_bursts = usual_s < 0.1 * mean_s;
  if (!in_bursts && quantile(intervals, 0.1) >= kOptions.short_interval * usual_s) return usual_s;

  const double period_s = period_under(times_s);
  for (std::size_t i = times_s.size() - 1; i-- > 0;)
    times_s[i] = std::min(times_s[i], times_s[i + 1] - (1 - kOptions.pace_error) * period_s);
  for (std::size_t i = 1; i < times_s.size(); ++i) {
    if (times_s[i] - times_s[i - 1] < kOptions.hole_periods * period_s)
      times_s[i] = std::min(times_s[i], times_s[i - 1] + (1 + kOptions.pace_error) * period_s);
  }
  return period_s;
}

Vector6 ImuUnits::to_si() const {
  return LinearAngular{in_g ? kGravity_m_per_s2 : 1, in_degrees ? M_PI / 180 : 1}.per_axis();
}

LinearAngular LinearAngular::squared_norms(const Vector6& values) {
  return {values.head<3>().squaredNorm(), values.tail<3>().squaredNorm()};
}

Vector6 LinearAngular::per_axis() const {
  return (Vector6() << Vector3::Constant(linear), Vector3::Constant(angular)).finished();
}

ImuSignal::ImuSignal(const ImuBuffer& buffer, std::int64_t origin_ns, double from_s, double to_s,
                     const ImuUnits& units) {
  const auto stamp_ns = [&](double time_s) { return origin_ns + std::llround(time_s * 1e9); };
  const Vector6 to_si = units.to_si();
  for (const ImuSample& sample :
       buffer.between(stamp_ns(from_s - kOptions.margin_s), stamp_ns(to_s + kOptions.margin_s))) {
    times_s_.push_back(1e-9 * static_cast<double>(sample.stamp_ns - origin_ns));
    values_.emplace_back(to_si.cwiseProduct(
        (Vector6() << sample.force.cast<double>(), sample.rate.cast<double>()).finished()));
  }
  if (empty()) return;
  period_s_ = restore_pace(times_s_);
  integrals_.assign(values_.size(), Vector6::Zero());
  for (std::size_t i = 1; i < values_.size(); ++i) {
    integrals_[i] =
        integrals_[i - 1] + (times_s_[i] - times_s_[i - 1]) / 2 * (values_[i - 1] + values_[i]);
  }
}

Vector6 ImuSignal::integral_to(double time_s) const {
  const auto after = static_cast<std::size_t>(
      std::upper_bound(times_s_.begin(), times_s_.end(), time_s) - times_s_.begin());
  const std::size_t i = std::max<std::size_t>(after, 1) - 1;
  const double since_s = time_s - times_s_[i];
  Vector6 mean = values_[i];
  if (after > 0 && after < values_.size())
    mean += since_s / (2 * (times_s_[after] - times_s_[i])) * (values_[after] - values_[i]);
  return integrals_[i] + since_s * mean;
}

Vector6 ImuSignal::mean(double from_s, double to_s) const {
  return (integral_to(to_s) - integral_to(from_s)) / (to_s - from_s);
}

LinearAngular ImuSignal::spread() const {
  Vector6 sum = Vector6::Zero();
  Vector6 squares = Vector6::Zero();
  for (const Vector6& value : values_) {
    sum += value - values_[0];
    squares += (value - values_[0]).cwiseAbs2();
  }
  const auto count = static_cast<double>(values_.size());
  const Vector6 sigma = (squares / count - (sum / count).cwiseAbs2()).cwiseMax(0).cwiseSqrt();
  return {sigma.head<3>().norm(), sigma.tail<3>().norm()};
}

// Third differences leave out the motion that the samples resolve, and keep all that they do not.
LinearAngular ImuSignal::noise_density(double from_s, double to_s) const {
  const double step_s = std::max(period_s_, kOptions.noise_step_s);
  const int steps =
      static_cast<int>(std::min<double>((to_s - from_s) / step_s + 4, kOptions.most_noise_steps));
  const double end_s = std::min(to_s + step_s, last_s());
  std::vector<Vector6> means;
  Vector6 squares = Vector6::Zero();
  for (int i = 0; i < steps; ++i) {
    means.push_back(mean(end_s - (i + 1) * step_s, end_s - i * step_s));
    if (i >= 3)
      squares += (means[i] - 3 * means[i - 1] + 3 * means[i - 2] - means[i - 3]).cwiseAbs2();
  }
  squares *= step_s / (kOptions.third_difference_gain * (steps - 3));
  return {
      std::max(squares.head<3>().mean(), hidden_density_.linear) + kOptions.least_density.linear,
      std::max(squares.tail<3>().mean(), hidden_density_.angular) + kOptions.least_density.angular};
}

// The signal bends in a hole as much as it does over the same time elsewhere, or starts to.
LinearAngular ImuSignal::hole_variance(double hole_s) const {
  constexpr int kPlaces = 16;
  const auto near = [&](double time_s) { return mean(time_s - 1e-4, time_s + 1e-4); };
  Vector6 squares = Vector6::Zero();
  for (int i = 0; i < kPlaces; ++i) {
    const double time_s = times_s_[0] + (i + 0.5) / kPlaces * (last_s() - times_s_[0]);
    squares +=
        (near(time_s) - (near(time_s - hole_s / 2) + near(time_s + hole_s / 2)) / 2).cwiseAbs2();
  }
  const Vector6 variance =
      hole_s * hole_s *
      (squares / kPlaces + (hole_s / 8 * kOptions.unseen_change.per_axis()).cwiseAbs2());
  return {variance.head<3>().mean(), variance.tail<3>().mean()};
}

// Beyond the last sample nothing ties the signal down again, so there time counts double.
std::vector<double> ImuSignal::holes_s(double from_s, double to_s) const {
  std::vector<double> holes;
  if (from_s < times_s_[0]) holes.push_back(2 * (times_s_[0] - from_s));
  if (to_s > last_s()) holes.push_back(2 * (to_s - last_s()));
  for (std::size_t i = 1; i < times_s_.size() && times_s_[i - 1] < to_s; ++i) {
    const double interval_s = times_s_[i] - times_s_[i - 1];
    if (times_s_[i] > from_s && interval_s > kOptions.hole_periods * period_s_)
      holes.push_back(interval_s);
  }
  return holes;
}

double ImuSignal::longest_hole_s(double from_s, double to_s) const {
  const std::vector<double> holes = holes_s(from_s, to_s);
  return holes.empty() ? 0 : *std::max_element(holes.begin(), holes.end());
}

LinearAngular ImuSignal::integral_variance(double from_s, double to_s) const {
  const LinearAngular density = noise_density(from_s, to_s);
  LinearAngular variance = {(to_s - from_s) * density.linear, (to_s - from_s) * density.angular};
  for (const double hole_s : holes_s(from_s, to_s)) {
    const LinearAngular of_hole = hole_variance(hole_s);
    variance = {variance.linear + of_hole.linear, variance.angular + of_hole.angular};
  }
  return variance;
}

// Noise makes the largest value of a signal unique, unless it is the largest that can be sent.
double ImuSignal::clipped_at(Eigen::Index first, double from_s, double to_s) const {
  double level = 0;
  for (Eigen::Index axis = first; axis < first + 3; ++axis) {
    double largest = 0;
    for (const Vector6& value : values_) largest = std::max(largest, std::abs(value[axis]));
    int count = 0;
    bool is_inside = false;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      if (std::abs(values_[i][axis]) < (1 - 4e-5) * largest) continue;  // one count of 16 bits
      ++count;
      is_inside |= times_s_[i] >= from_s && times_s_[i] <= to_s;
    }
    if (is_inside && count >= kOptions.clipped_samples) level = std::max(level, largest);
  }
  return level;
}

}  // namespace mad_icp
