// The sums from which a plane or a line is fitted to points.
#pragma once

#include "common/geometry.hpp"

namespace mad_icp::mapping {

struct Spread {
  Vector3 sigmas;  // rising
  Matrix3 axes;    // as columns
};

struct Moments {
  double count = 0;  // with the weights
  Vector3 sum = Vector3::Zero();
  Vector3 squares = Vector3::Zero();
  Vector3 products = Vector3::Zero();  // xy, yz and zx

  void add(const Vector3& point, double weight = 1) {
    const Vector3 weighted = weight * point;
    count += weight;
    sum += weighted;
    squares += weighted.cwiseProduct(point);
    products += weighted.cwiseProduct(Vector3(point.y(), point.z(), point.x()));
  }

  void add(const Moments& other) {
    count += other.count;
    sum += other.sum;
    squares += other.squares;
    products += other.products;
  }

  [[nodiscard]] Vector3 mean() const { return sum / count; }
  [[nodiscard]] Spread spread() const;
};

}  // namespace mad_icp::mapping
