#include "registration/search_window.hpp"

#include <algorithm>
#include <cmath>

namespace mad_icp {
namespace {

constexpr double kHalfTurn = 3;  // rad, but for what registration reaches by itself
constexpr Extent kAnywhere = {1e9, 1e9};

}  // namespace

double Extent::measure(const Vector6& step) const {
  return std::hypot(step.head<3>().norm() / metres, step.tail<3>().norm() / radians);
}

Motion SearchWindow::stepped(const Motion& motion, const Vector6& step) const {
  return motion.moved((Vector18() << step, twist_per_step * step, Vector6::Zero()).finished());
}

double SearchWindow::prior_likelihood(const Pose& pose) const {
  constexpr double kSwerve = 0.2;  // what is left however sharp the swerve
  constexpr double kOtherCentre = 0.85;
  double best = 0;
  for (const Motion& centre : centres) {
    const Pose apart = centre.pose.inverse() * pose;
    const Vector6 step = (Vector6() << apart.translation(), log(apart).tail<3>()).finished();
    const double likely =
        kSwerve + (1 - kSwerve) / (1 + std::pow(typical_error.measure(step), 2) / 6);
    const double reaches = reach.measure(step);
    const double possible = 1 / (1 + 0.2 * reaches * reaches + 0.2 * std::pow(reaches, 8));
    best = std::max(best, (&centre == centres.data() ? 1 : kOtherCentre) * likely * possible);
  }
  return best;
}

std::vector<Vector6> steps_over(const Extent& reach, const Matrix3& axes, double step_m) {
  constexpr double kStepRad = 0.2;
  constexpr int kMostAlong = 20;
  constexpr int kMostAcross = 6;
  constexpr int kMostOnAxis = 100;
  std::vector<Vector6> steps;
  const auto add = [&](const Vector3& shift, const Vector3& turn) {
    steps.push_back((Vector6() << shift, turn).finished());
  };
  for (int i = 1; i * kStepRad < reach.radians + kStepRad / 2; ++i) {
    for (int axis = 0; axis < 6; ++axis)
      add(Vector3::Zero(), (axis < 3 ? i : -i) * kStepRad * axes.col(axis % 3));
  }
  const int needed =
      static_cast<int>(std::ceil(std::min<double>(reach.metres / step_m, kMostOnAxis)));
  const int along = std::clamp(needed, 1, kMostAlong);
  const int across = std::min(along, kMostAcross);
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
  constexpr double kMostSpeedError = 15;  // m/s
  constexpr double kHardBraking = 5;      // m/s^2
  const double speed = last.twist.head<3>().norm();
  const double speed_error = std::min(1 + 1.5 * dt_s + 0.3 * speed, kMostSpeedError);
  const Extent reach = {1 + speed_error * dt_s, std::min(0.4 + 2 * dt_s, kHalfTurn)};
  SearchWindow window = {{predicted}, reach, kAnywhere, 1 / dt_s, dt_s >= kLongGap_s};
  if (window.wide) {
    const double slack_s2 = 0.35 * dt_s * dt_s;
    window.typical_error = {0.2 + slack_s2 * process_noise.linear + 0.05 * speed * dt_s,
                            0.1 + slack_s2 * process_noise.angular};
    // A turn seldom lasts for seconds.
    const Vector6 straight = (Vector6() << last.twist.head<3>(), Vector3::Zero()).finished();
    window.centres.push_back({advance(last.pose, dt_s * straight), straight});
  }
  // It may have stopped. But a car cannot at once, however well a lorry beside it would then fit.
  if (speed < 3 + kHardBraking * dt_s) window.centres.push_back({last.pose});
  return window;
}

SearchWindow initial_window(const Motion& guess, double dt_s) {
  constexpr double kTopSpeed = 40;    // m/s
  constexpr double kTopTurnRate = 3;  // rad/s, beyond what registration reaches by itself
  const bool wide = dt_s >= kLongGap_s;
  const Extent reach = {std::max(kTopSpeed * dt_s, 1.0),
                        std::min(0.3 + kTopTurnRate * dt_s, wide ? kHalfTurn : 1.6)};
  return {{guess}, reach, kAnywhere, 0, wide};
}

}  // namespace mad_icp
