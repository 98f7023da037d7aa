// The estimator's parameters. mad_icp_ros/parameters/estimator.py declares their defaults, ranges
// and meaning.
#pragma once

namespace mad_icp {

struct Config {
  double min_range;
  double max_range;
  bool deskew;
  int threads;
  double b_max;
  double b_min;
  double b_ratio;
  double p_th;
  double rho_ker;
  int keyframes;
  bool keyframe_by_information;
};

}  // namespace mad_icp
