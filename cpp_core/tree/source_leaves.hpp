// The source leaves: those of a scan that are registered.
#pragma once

#include <vector>

#include "tree/tree.hpp"

namespace mad_icp {

struct SourceLeaves {
  Buffer<SourceBlock> blocks;
  std::size_t count = 0;
  double weight = 0;                  // of all together
  Matrix3 normals = Matrix3::Zero();  // the sum of n n' over the verified ones

  [[nodiscard]] double verified_share() const {
    return normals.trace() / static_cast<double>(count);
  }
};

// Whether there is enough to register: a line or a ring of points is not.
inline bool shows_surfaces(const SourceLeaves& source) { return source.normals.trace() >= 5; }

// Every leaf, as it stands in the tree.
SourceLeaves all_leaves(const Tree& tree);

// `deskewed_by` is undone, so that registration can deskew them again with each better estimate.
SourceLeaves chosen_leaves(const Buffer<Leaf>& leaves, const Indices& chosen,
                           const SweepMotion& deskewed_by, Cpu& cpu);

// About `count` of them, evenly.
SourceLeaves downsample(const SourceLeaves& source, std::size_t count);

// The leaves as seen from the sensor at the sweep's end.
std::vector<Leaf> deskewed_leaves(const SourceLeaves& source, const SweepMotion& sweep, Cpu& cpu);

// All but those that are marked.
SourceLeaves without(const SourceLeaves& source, const std::vector<bool>& dropped);

std::vector<Vector3> points_of(const SourceLeaves& source);

// Of the points, by rising spread. Outdoors the first is up and the last is the street.
Matrix3 principal_axes(const SourceLeaves& source);

}  // namespace mad_icp
