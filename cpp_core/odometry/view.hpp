// A scan after a first look at it: its tree, without the dust, and whether it shows the world.
#pragma once

#include <optional>

#include "odometry/odometry.hpp"
#include "odometry/recovery.hpp"
#include "odometry/visibility.hpp"

namespace mad_icp {

struct View {
  ScanInput input;
  std::optional<Prediction> prediction = {};   // once a twist is known
  std::shared_ptr<const Tree> tree = nullptr;  // null if there is nothing to register
  Visibility visibility = {};                  // with the dust
  bool dusty = false;
  bool blind = false;  // too little of the world is left to search the map for it

  // Such a scan never begins a map.
  [[nodiscard]] bool is_obscured() const { return dusty || blind; }
};

// What the last scans have led to expect.
struct Outlook {
  const Prediction& prediction;
  const Visibility& usual;
  bool lost;
  Detail detail;
};

View look_at(const ScanInput& input, const Outlook& outlook, TreeBuilder& builder);

}  // namespace mad_icp
