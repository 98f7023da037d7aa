#include "inertial/alignment.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mad_icp {
namespace {

struct AlignmentOptions {
  double window_s = 5;
  double least_interval_s = 0.08;
  double longest_interval_s = 0.7;
  std::size_t least_turns = 3;
  double longest_hole_s = 0.06;
  // The offsets that are tried, and how likely they are.
  double offset_step_s = 0.005;
  int offset_steps = 40;
  double offset_sigma_s = 0.06;
  double degrees_cost = 2;  // the log odds against those units
  // Errors.
  double rate_sigma = 0.004;  // in rad/s, at least
  double bias_sigma = 0.02;
  double acceleration_sigma = 0.15;  // in m/s^2, at least
  double rotation_sigma = 1;         // of the guess, in rad
  double independent_share = 0.3;
  int acceleration_stride = 2;  // entries between the positions that an acceleration comes from
};
constexpr AlignmentOptions kOptions;

using Entry = AlignmentWindow::Entry;
using Vector9 = Eigen::Matrix<double, 9, 1>;
using Matrix9 = Eigen::Matrix<double, 9, 9>;
using Matrix39 = Eigen::Matrix<double, 3, 9>;

// The rotation R that makes trace(R' m) largest, by Davenport's q-method.
Matrix3 nearest_rotation(const Matrix3& m) {
  const Vector3 z(m(2, 1) - m(1, 2), m(0, 2) - m(2, 0), m(1, 0) - m(0, 1));
  Eigen::Matrix4d k;
  k << m + m.transpose() - m.trace() * Matrix3::Identity(), z, z.transpose(), m.trace();
  const Eigen::Vector4d q = eigen_pairs(k, Eigen::Matrix4d::Identity()).vectors.col(3);
  return Eigen::Quaterniond(q).toRotationMatrix();
}

// The poses' times on the signal's axis, and what the IMU read between them.
struct Timeline {
  const std::vector<Entry>& entries;
  const ImuSignal& signal;

  [[nodiscard]] double middle_s(std::size_t i) const {
    return 1e-9 * static_cast<double>(entries[i].end_ns - entries.back().end_ns) -
           entries[i].duration_s / 2;
  }
  // From the mean pose before the entry to its own. Two Gauss points stand for each sweep.
  [[nodiscard]] Vector6 readings(std::size_t i, double offset_s) const {
    const double apart_s = entries[i].duration_s / std::sqrt(12);
    const auto mean = [&](double by_s) {
      return signal.mean(middle_s(i - 1) - offset_s + by_s, middle_s(i) - offset_s + by_s);
    };
    return (mean(-apart_s) + mean(apart_s)) / 2;
  }
  [[nodiscard]] Vector3 rate(std::size_t i) const {
    return turn_of(entries[i - 1].mean_pose.linear().transpose() * entries[i].mean_pose.linear()) /
           (middle_s(i) - middle_s(i - 1));
  }
};

// The gyro against the LiDAR, for one offset and unit.
struct GyroFit {
  Matrix3 correlation = Matrix3::Zero();  // the sum of the LiDAR's rate times the gyro's
  Matrix3 rotation;
  Vector3 bias;
  double power = 0;     // of the LiDAR's rates
  double variance = 0;  // of what is left on an axis
  double cost = 0;      // the negative log likelihood
};

// The means count for less, as the bias may explain them.
GyroFit fit_gyro(const std::vector<Vector3>& seen, const std::vector<Vector3>& read, double unit,
                 const Matrix3& guess) {
  const auto count = static_cast<double>(seen.size());
  Vector3 mean_seen = Vector3::Zero();
  Vector3 mean_read = Vector3::Zero();
  GyroFit fit;
  double read_power = 0;
  for (std::size_t i = 0; i < seen.size(); ++i) {
    mean_seen += seen[i] / count;
    mean_read += unit * read[i] / count;
    fit.correlation += unit * seen[i] * read[i].transpose();
    fit.power += seen[i].squaredNorm();
    read_power += (unit * read[i]).squaredNorm();
  }
  const double of_bias =
      count / (1 + std::pow(kOptions.rate_sigma / kOptions.bias_sigma, 2) / count);
  fit.correlation -= of_bias * mean_seen * mean_read.transpose();
  fit.power -= of_bias * mean_seen.squaredNorm();
  read_power -= of_bias * mean_read.squaredNorm();
  fit.rotation = nearest_rotation(fit.correlation + 1e-9 * guess);
  fit.bias = mean_read - fit.rotation.transpose() * mean_seen;
  const double left =
      fit.power + read_power - 2 * (fit.rotation.transpose() * fit.correlation).trace();
  fit.variance = std::max(left, 0.0) / (3 * count) + kOptions.rate_sigma * kOptions.rate_sigma;
  fit.cost = 1.5 * kOptions.independent_share * count * std::log(fit.variance);
  return fit;
}

// A cost that is quadratic in the entries r of a rotation, by columns: r' a r - 2 b' r + c.
struct RotationCost {
  Matrix9 a = Matrix9::Zero();
  Vector9 b = Vector9::Zero();
  double c = 0;

  [[nodiscard]] double at(const Matrix3& rotation) const {
    const Vector9 r = rotation.reshaped();
    return r.dot(a * r - 2 * b) + c;
  }
  // Adds -2 trace(R' m), and what makes it a sum of squares.
  void add_correlation(const Matrix3& m, const Matrix3& best) {
    const Matrix3 spread = (best.transpose() * m + m.transpose() * best) / 2;
    for (Eigen::Index i = 0; i < 9; ++i) a.row(i)(Eigen::seqN(i % 3, 3, 3)) += spread.row(i / 3);
    b += m.reshaped();
  }
  // Gauss-Newton. Gives the information of a turn in the sensor's axes too.
  [[nodiscard]] std::pair<Matrix3, Matrix3> descend(Matrix3 rotation) const {
    Matrix3 information;
    for (int step = 0; step < 8; ++step) {
      Eigen::Matrix<double, 9, 3> by_turn;
      by_turn << -skew(rotation.col(0)), -skew(rotation.col(1)), -skew(rotation.col(2));
      information = by_turn.transpose() * a * by_turn;
      const Vector3 turn =
          information.inverse() * (by_turn.transpose() * (b - a * Vector9(rotation.reshaped())));
      rotation = rotation_by(turn / std::max(turn.norm(), 1.0)) * rotation;
    }
    return {rotation, information};
  }
};

// In the map, the force is the acceleration less gravity. Gravity is unknown, so only the changes
// of the two are compared.
RotationCost acceleration_cost(const Timeline& line, const std::vector<bool>& usable,
                               double offset_s) {
  const std::size_t stride = kOptions.acceleration_stride;
  RotationCost cost;
  Matrix39 sum_rows = Matrix39::Zero();
  Vector3 sum_seen = Vector3::Zero();
  double count = 0;
  for (std::size_t last = 2 * stride; last < line.entries.size(); ++last) {
    const std::size_t first = last - 2 * stride;
    const std::size_t middle = last - stride;
    bool is_whole = line.entries[first].has_position;
    for (std::size_t i = first + 1; i <= last; ++i)
      is_whole &= usable[i] && line.entries[i].has_position;
    if (!is_whole) continue;
    const auto velocity = [&](std::size_t from, std::size_t to) {
      return Vector3(
          (line.entries[to].mean_pose.translation() - line.entries[from].mean_pose.translation()) /
          (line.middle_s(to) - line.middle_s(from)));
    };
    const Vector3 seen = 2 * (velocity(middle, last) - velocity(first, middle)) /
                         (line.middle_s(last) - line.middle_s(first));
    Matrix39 rows = Matrix39::Zero();
    for (std::size_t i = first + 1; i <= last; ++i) {  // a second difference weighs by a triangle
      const double weight = (static_cast<double>(std::min(i - first, last - i + 1)) - 0.5) /
                            static_cast<double>(stride * stride);
      const Matrix3 before = line.entries[i - 1].mean_pose.linear();
      const Matrix3 midway =
          before *
          rotation_by(turn_of(before.transpose() * line.entries[i].mean_pose.linear()) / 2);
      const Vector3 force = line.readings(i, offset_s).head<3>();
      for (Eigen::Index axis = 0; axis < 3; ++axis)
        rows.middleCols<3>(3 * axis) += weight * force[axis] * midway;
    }
    cost = {cost.a + rows.transpose() * rows, cost.b + rows.transpose() * seen,
            cost.c + seen.squaredNorm()};
    sum_rows += rows;
    sum_seen += seen;
    ++count;
  }
  if (count < 2) return {};
  const double weight = kOptions.independent_share / std::pow(kOptions.acceleration_sigma, 2);
  return {weight * (cost.a - sum_rows.transpose() * sum_rows / count),
          weight * (cost.b - sum_rows.transpose() * sum_seen / count),
          weight * (cost.c - sum_seen.squaredNorm() / count)};
}

// From the gyro's rotation, turned by quarters about each axis.
std::pair<Matrix3, Matrix3> best_rotation(const RotationCost& cost, const Matrix3& start) {
  auto best = cost.descend(start);
  for (int i = 0; i < 9; ++i) {
    const int quarters = i % 3 + 1;
    const auto other =
        cost.descend(rotation_by(quarters * M_PI / 2.001 * Vector3::Unit(i / 3)) * start);
    if (cost.at(other.first) < cost.at(best.first)) best = other;
  }
  return best;
}

}  // namespace

void AlignmentWindow::add(const Motion& motion, const SweepTimes& times, bool has_position) {
  const auto age_s = [&](const Entry& entry) {
    return 1e-9 * static_cast<double>(times.end_ns - entry.end_ns);
  };
  if (!entries_.empty() && age_s(entries_.back()) < kOptions.least_interval_s) return;
  entries_.erase(entries_.begin(),
                 std::find_if(entries_.begin(), entries_.end(), [&](const Entry& entry) {
                   return age_s(entry) < kOptions.window_s;
                 }));
  const bool follows = !std::exchange(is_interrupted_, false) && !entries_.empty() &&
                       age_s(entries_.back()) < kOptions.longest_interval_s;
  entries_.push_back({times.end_ns, times.duration_s, mean_pose_of(motion, times.duration_s),
                      has_position, follows});
}

std::optional<Alignment> AlignmentWindow::align(const ImuBuffer& buffer,
                                                const ImuCalibration& guess,
                                                std::optional<bool> in_g) const {
  if (entries_.size() <= kOptions.least_turns) return std::nullopt;
  const ImuSignal signal(buffer, entries_.back().end_ns, -kOptions.window_s, 0,
                         {in_g.value_or(false), false});
  if (signal.empty()) return std::nullopt;
  const Timeline line = {entries_, signal};
  std::vector<bool> usable(entries_.size());
  std::vector<Vector3> seen;
  for (std::size_t i = 1; i < entries_.size(); ++i) {
    const double from_s = line.middle_s(i - 1) - kOptions.offset_sigma_s;
    const double to_s = line.middle_s(i) + 2 * kOptions.offset_sigma_s;
    usable[i] =
        entries_[i].follows && signal.longest_hole_s(from_s, to_s) < kOptions.longest_hole_s;
    if (usable[i]) seen.push_back(line.rate(i));
  }
  if (seen.size() < kOptions.least_turns) return std::nullopt;

  Alignment found = {};
  GyroFit best;
  best.cost = INFINITY;
  std::vector<std::pair<double, double>> costs;  // by offset
  for (int step = -kOptions.offset_steps; step <= kOptions.offset_steps; ++step) {
    const double offset_s = step * kOptions.offset_step_s;
    std::vector<Vector3> read;
    for (std::size_t i = 1; i < entries_.size(); ++i) {
      if (usable[i]) read.emplace_back(line.readings(i, offset_s).tail<3>());
    }
    for (const bool in_degrees : {false, true}) {
      GyroFit fit =
          fit_gyro(seen, read, ImuUnits{false, in_degrees}.to_si()[3], guess.mount.linear());
      fit.cost += std::pow(offset_s / kOptions.offset_sigma_s, 2) / 2 +
                  (in_degrees ? kOptions.degrees_cost : 0) +
                  std::log1p(std::pow(fit.bias.norm() / kOptions.bias_sigma / 3, 2)) * 2;
      costs.emplace_back(offset_s, fit.cost);
      if (fit.cost >= best.cost) continue;
      best = fit;
      found.time_offset_s = offset_s;
      found.in_degrees = in_degrees;
    }
  }
  double total = 0;
  double squares = 0;
  for (const auto& [offset_s, cost] : costs) {
    total += std::exp(best.cost - cost);
    squares += std::exp(best.cost - cost) * std::pow(offset_s - found.time_offset_s, 2);
  }
  found.time_offset_sigma_s = std::sqrt(squares / total) + kOptions.offset_step_s;

  // Scans that go wrong agree with no mount, and must not speak for one.
  found.explained = std::max(
      1 - 3 * best.variance * static_cast<double>(seen.size()) / (best.power + 1e-12), 0.0);
  const RotationCost of_forces =
      in_g ? acceleration_cost(line, usable, found.time_offset_s) : RotationCost{};
  const auto solve_with = [&](double weight) {
    RotationCost cost = {weight * of_forces.a, weight * of_forces.b};
    cost.add_correlation(
        found.explained * kOptions.independent_share / best.variance * best.correlation,
        best.rotation);
    cost.add_correlation(
        guess.mount.linear() / (2 * kOptions.rotation_sigma * kOptions.rotation_sigma),
        guess.mount.linear());
    return best_rotation(cost, best.rotation);
  };
  const double misfit = of_forces.at(solve_with(1).first) /
                        (kOptions.independent_share * static_cast<double>(seen.size()));
  const auto [rotation, information] = solve_with(1 / std::max(misfit, 1.0));
  found.rotation = rotation;
  found.rotation_covariance = information.inverse();
  found.gyro_bias = best.bias;
  return found;
}

}  // namespace mad_icp
