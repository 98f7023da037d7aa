#include "registration/search_window.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

struct WindowOptions {
  double half_turn_rad = 3;  // but for what registration reaches by itself
  double step_rad = 0.2;
  int most_steps_along = 20;
  int most_steps_across = 6;
  int most_steps_on_axis = 100;
  // How far the prediction can be off.
  double acceleration_m_per_s2 = 1.5;
  double speed_error_share = 0.3;
  double most_speed_error_m_per_s = 15;
  double least_reach_rad = 0.4;
  double turn_error_rad_per_s = 2;
  double hard_braking_m_per_s2 = 5;
  double stops_at_once_m_per_s = 3;
  // How far it typically is.
  double tail_power = 1.5;
  double typical_error_m = 0.2;
  double typical_error_rad = 0.1;
  double typical_travel_share = 0.05;
  double typical_noise_share = 0.35;  // of the process noise
  // Before the twist is known.
  double rest_odds = 2.5;         // most starts are from rest
  double top_turn_rad_per_s = 3;  // beyond what registration reaches by itself
  double least_initial_rad = 0.3;
  double most_initial_rad = 1.6;
};
constexpr WindowOptions kOptions;

}  // namespace

double Extent::measure(const Vector6& step) const {
  return std::hypot(step.head<3>().norm() / metres, step.tail<3>().norm() / radians);
}

Motion SearchWindow::stepped(const Motion& motion, const Vector6& step) const {
  return motion.moved((Vector18() << step, twist_per_step * step, Vector6::Zero()).finished());
}

double SearchWindow::log_prior(const Pose& pose) const {
  double best = -INFINITY;
  for (const Motion& centre : centres) {
    const Pose apart = centre.pose.inverse() * pose;
    const Vector6 step = (Vector6() << apart.translation(), log(apart).tail<3>()).finished();
    best =
        std::max(best, -kOptions.tail_power * std::log1p(std::pow(typical_error.measure(step), 2)) -
                           std::pow(reach.measure(step), 4));
  }
  return best;
}

std::vector<Vector6> steps_over(const Extent& reach, const Matrix3& axes, double step_m) {
  std::vector<Vector6> steps;
  const auto add = [&](const Vector3& shift, const Vector3& turn) {
    steps.push_back((Vector6() << shift, turn).finished());
  };
  for (int i = 1; i * kOptions.step_rad < reach.radians + kOptions.step_rad / 2; ++i) {
    for (int axis = 0; axis < 6; ++axis)
      add(Vector3::Zero(), (axis < 3 ? i : -i) * kOptions.step_rad * axes.col(axis % 3));
  }
  const int needed = static_cast<int>(
      std::ceil(std::min<double>(reach.metres / step_m, kOptions.most_steps_on_axis)));
  const int along = std::clamp(needed, 1, kOptions.most_steps_along);
  const int across = std::min(along, kOptions.most_steps_across);
  for (int i = -along; i <= along; ++i) {
    for (int j = -across; j <= across; ++j) {
      if (std::hypot(1.0 * i / along, 1.0 * j / across) > 1.01) continue;
      add(reach.metres / along * (i * axes.col(2) + j * axes.col(1)), Vector3::Zero());
    }
  }
  // A car is most likely on its street, so that is covered closely even where the grid is coarse.
  for (int i = -needed; needed > along && i <= needed; ++i)
    add(i * step_m * axes.col(2), Vector3::Zero());
  std::stable_sort(steps.begin(), steps.end(),
                   [](const Vector6& a, const Vector6& b) { return a.norm() < b.norm(); });
  return steps;
}

SearchWindow window_after(const Motion& last, const Motion& predicted, double dt_s,
                          const ProcessNoise& process_noise) {
  const double speed = last.twist.head<3>().norm();
  const double speed_error =
      std::min(1 + kOptions.acceleration_m_per_s2 * dt_s + kOptions.speed_error_share * speed,
               kOptions.most_speed_error_m_per_s);
  const Extent reach = {1 + speed_error * dt_s,
                        std::min(kOptions.least_reach_rad + kOptions.turn_error_rad_per_s * dt_s,
                                 kOptions.half_turn_rad)};
  const double noise_s2 = kOptions.typical_noise_share * dt_s * dt_s;
  const Extent typical_error = {kOptions.typical_error_m + noise_s2 * process_noise.linear +
                                    kOptions.typical_travel_share * speed * dt_s,
                                kOptions.typical_error_rad + noise_s2 * process_noise.angular};
  SearchWindow window = {{predicted}, reach, typical_error, 1 / dt_s, dt_s >= kLongGap_s};
  if (window.wide) {
    // A turn seldom lasts for seconds.
    const Vector6 straight = (Vector6() << last.twist.head<3>(), Vector3::Zero()).finished();
    window.centres.push_back({advance(last.pose, dt_s * straight), straight});
  }
  // It may have stopped. But a car cannot at once, however well a lorry beside it would then fit.
  if (speed < kOptions.stops_at_once_m_per_s + kOptions.hard_braking_m_per_s2 * dt_s)
    window.centres.push_back({last.pose});
  return window;
}

SearchWindow initial_window(const Motion& guess, double dt_s) {
  const bool wide = dt_s >= kLongGap_s;
  const Extent reach = {std::max(kTopSpeed_m_per_s * dt_s, 1.0),
                        std::min(kOptions.least_initial_rad + kOptions.top_turn_rad_per_s * dt_s,
                                 wide ? kOptions.half_turn_rad : kOptions.most_initial_rad)};
  return {{guess}, reach, {kTopSpeed_m_per_s / 2 * dt_s, kOptions.turn_error_rad_per_s * dt_s},
          0,       wide,  wide ? 0 : kOptions.rest_odds};
}

}  // namespace mad_icp
