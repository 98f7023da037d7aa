// One scan from the clouds of several LiDARs, or of one on a moving mount.
#pragma once

#include "cloud/points.hpp"

namespace mad_icp {

// What one LiDAR measured, in its own frame.
struct MountedCloud {
  RawCloud raw;
  std::uint8_t sensor = 0;
  // Its pose in the scan's frame, at even times from `first_s` to `last_s` after the stamp. A fixed
  // mount has one. There is none if the cloud is alone, and in the scan's frame.
  std::vector<Eigen::Isometry3f> mounts = {};
  double first_s = 0;
  double last_s = 0;
};

using Clouds = std::vector<MountedCloud>;

std::size_t count_points(const Clouds& clouds);

// As `select_points`, with each sensor's ranges taken from itself, and one budget for all.
// `indices` count on from one cloud to the next.
Scan merge(const Clouds& clouds, const PointFilter& filter, Cpu& cpu,
           Buffer<std::uint32_t>* indices = nullptr);

// A part of a scan, and how long before the end of the whole it ends.
struct ScanPart {
  const Points& points;
  double before_s;
};

Points concatenate(const std::vector<ScanPart>& parts);

}  // namespace mad_icp
