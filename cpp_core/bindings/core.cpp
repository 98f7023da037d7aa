// The extension mad_icp_ros.estimation._core. Its callers in the package check the arguments.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <limits>

#include "cloud/single_ring.hpp"
#include "odometry/joint_odometry.hpp"
#include "odometry/paper_odometry.hpp"
#include "registration/reference_map.hpp"
#include "registration/rigid_icp.hpp"

namespace py = pybind11;
using namespace mad_icp;  // NOLINT(google-build-using-namespace)

namespace {

using FloatArray = py::array_t<float, py::array::c_style | py::array::forcecast>;
template <class Scalar>
using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, 3, Eigen::RowMajor>;

RawCloud view(const FloatArray& points, const std::optional<FloatArray>& offsets = std::nullopt) {
  if (points.ndim() != 2 || points.shape(1) != 3 ||
      (offsets && offsets->size() != points.shape(0))) {
    throw py::value_error("points must be N x 3, with N offsets");
  }
  return {points.data(), offsets ? offsets->data() : nullptr,
          static_cast<std::size_t>(points.shape(0))};
}

// As `Part` of tracker.py.
using Part = std::tuple<FloatArray, std::optional<FloatArray>, std::uint8_t,
                        std::vector<Eigen::Matrix4f>, std::pair<double, double>>;

Clouds view(const std::vector<Part>& parts) {
  Clouds clouds;
  for (const auto& [points, offsets, sensor, mounts, span_s] : parts) {
    if (sensor >= kMaxSensors || (mounts.empty() && parts.size() > 1))
      throw py::value_error("each of several clouds needs a sensor's number and a mount");
    clouds.push_back({view(points, offsets), sensor, {}, span_s.first, span_s.second});
    for (const Eigen::Matrix4f& mount : mounts) clouds.back().mounts.emplace_back(mount);
  }
  if (clouds.empty()) throw py::value_error("there is no cloud");
  return clouds;
}

// As `WheelReading` of wheel_stream.py.
using WheelReading = std::tuple<Vector6, Matrix6, Eigen::Matrix4d>;

Estimate register_scan(Estimator& odometry, const std::vector<Part>& parts, std::int64_t stamp_ns,
                       const std::optional<WheelReading>& wheels, double deadline_s) {
  const Clouds clouds = view(parts);
  const py::gil_scoped_release released;
  std::optional<WheelTwist> twist;
  if (wheels) {
    const auto& [mean, information, mount] = *wheels;
    if (mean.allFinite() && information.allFinite()) twist = {mean, information, Pose(mount)};
  }
  return odometry.register_scan(clouds, stamp_ns, twist, deadline_s);
}

void add_imu(Estimator& odometry, std::int64_t stamp_ns, const std::array<float, 3>& rate,
             const std::array<float, 3>& force) {
  odometry.add_imu({stamp_ns, Eigen::Vector3f(rate.data()), Eigen::Vector3f(force.data())});
}

void set_imu(Estimator& odometry, const Eigen::Matrix4d& mount, int trust,
             std::optional<double> time_offset_s) {
  odometry.set_imu({Pose(mount), static_cast<ImuSettings::Trust>(trust), time_offset_s});
}

// The rows are up, forward and the pivot.
void set_upright(Estimator& odometry, const Matrix3& rows) {
  odometry.set_upright({rows.row(0), rows.row(1), rows.row(2)});
}

std::optional<std::pair<Eigen::Matrix4d, Vector6>> extrapolate(const Estimator& odometry,
                                                               std::int64_t stamp_ns) {
  const auto motion = odometry.extrapolate(stamp_ns);
  if (!motion) return std::nullopt;
  return {{motion->pose.matrix(), motion->twist}};
}

using Indices = Eigen::Matrix<std::uint32_t, Eigen::Dynamic, 1>;

std::pair<Rows<float>, Indices> deskewed(Estimator& odometry, const std::vector<Part>& parts) {
  const Clouds clouds = view(parts);
  const py::gil_scoped_release released;
  Buffer<std::uint32_t> indices;
  const Points moved = odometry.deskewed(clouds, indices);
  const Columns from = moved.columns();
  Rows<float> rows(moved.size(), 3);
  for (Eigen::Index i = 0; i < rows.rows(); ++i) rows.row(i) << from.x[i], from.y[i], from.z[i];
  return {std::move(rows), Eigen::Map<const Indices>(indices.data(), moved.size())};
}

// One row a box: its least x, y and z, then its greatest.
using Boxes = Eigen::Matrix<float, Eigen::Dynamic, 6, Eigen::RowMajor>;

void set_body(Estimator& odometry, const Boxes& boxes, const Eigen::Matrix4f& base_from_sensor) {
  Body body = {{}, Eigen::Isometry3f(base_from_sensor)};
  for (Eigen::Index i = 0; i < boxes.rows(); ++i)
    body.boxes.emplace_back(boxes.row(i).head<3>().transpose(), boxes.row(i).tail<3>().transpose());
  odometry.set_body(body);
}

Boxes body_boxes(const Estimate& estimate) {
  Boxes boxes(estimate.body_boxes.size(), 6);
  Eigen::Index row = 0;
  for (const Eigen::AlignedBox3f& box : estimate.body_boxes)
    boxes.row(row++) << box.min().transpose(), box.max().transpose();
  return boxes;
}

Rows<double> keyframe_map(const Estimator& odometry) {
  Eigen::Index count = 0;
  for (const Keyframe& keyframe : odometry.keyframes())
    count += static_cast<Eigen::Index>(keyframe.tree->leaves.size());
  Rows<double> rows(count, 3);
  Eigen::Index next = 0;
  for (const Keyframe& keyframe : odometry.keyframes()) {
    const Pose pose = odometry.odom_from_map() * keyframe.pose;
    for (const Leaf& leaf : keyframe.tree->leaves)
      rows.row(next++) = pose * as_vector(leaf.mean).cast<double>();
  }
  return rows;
}

std::vector<Eigen::Matrix4d> keyframe_poses(const Estimator& odometry) {
  std::vector<Eigen::Matrix4d> poses;
  for (const Keyframe& keyframe : odometry.keyframes())
    poses.push_back((odometry.odom_from_map() * keyframe.pose).matrix());
  return poses;
}

std::shared_ptr<Tree> make_tree(const FloatArray& points, const Config& config) {
  const RawCloud cloud = view(points);
  const py::gil_scoped_release released;
  Cpu cpu(config.threads);
  Points columns;
  columns.resize(cloud.size);
  const Columns to = columns.columns();
  for (std::size_t i = 0; i < cloud.size; ++i) {
    to.x[i] = cloud.xyz[3 * i];
    to.y[i] = cloud.xyz[3 * i + 1];
    to.z[i] = cloud.xyz[3 * i + 2];
    to.t[i] = 0;
  }
  const TreeOptions options = {static_cast<float>(config.b_max), static_cast<float>(config.b_min),
                               false};
  return std::make_shared<Tree>(TreeBuilder(options, cpu).build(columns));
}

// One row a leaf: mean, time, normal, weight.
FloatArray leaf_table(const Tree& tree) {
  return FloatArray({tree.leaves.size(), sizeof(Leaf) / sizeof(float)}, tree.leaves[0].mean);
}

py::array_t<std::int32_t> nearest(const Tree& tree, const FloatArray& points) {
  const RawCloud cloud = view(points);
  std::vector<std::int32_t> leaves;
  {
    const py::gil_scoped_release released;
    Cpu cpu(1);
    leaves = nearest_leaves(tree, cloud, cpu);
  }
  return py::array_t<std::int32_t>(static_cast<py::ssize_t>(leaves.size()), leaves.data());
}

std::tuple<Eigen::Matrix4d, Matrix6, double> register_trees(const Tree& source,
                                                            const std::shared_ptr<Tree>& target,
                                                            const Eigen::Matrix4d& guess,
                                                            const Config& config) {
  Cpu cpu(config.threads);
  const SourceLeaves leaves = all_leaves(source);
  const Forest forest = {{target, Pose::Identity()}};
  const Deadline never;
  const Problem problem = {leaves, forest, config, never, cpu};
  const RigidRegistration fit = align_from_afar(problem, Pose(guess));
  return {fit.pose.matrix(), information_of(fit, problem), fit.overlap.matched_share};
}

void add_reference(ReferenceMap& map, const FloatArray& points, const Eigen::Matrix4d& pose) {
  const RawCloud cloud = view(points);
  const py::gil_scoped_release released;
  map.add(cloud, Pose(pose));
}

std::optional<std::tuple<Eigen::Matrix4d, Matrix6, double>> locate_in_reference(
    ReferenceMap& map, const FloatArray& points, const Eigen::Matrix4d& guess, bool is_rough) {
  const RawCloud cloud = view(points);
  const py::gil_scoped_release released;
  const auto found = map.locate(cloud, Pose(guess), is_rough);
  if (!found) return std::nullopt;
  return {{found->pose.matrix(), found->information, found->fitness}};
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  using Released = py::call_guard<py::gil_scoped_release>;
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const SimdLoops* simd : supported_loops()) names.emplace_back(simd->name);
    return names;
  });
  module.def("useful_threads", useful_threads);
  module.def("is_single_ring",
             [](const FloatArray& points) { return is_single_ring(view(points)); });
  module.def("register_trees", register_trees, Released());
  module.attr("UNKNOWN_VARIANCE") = kUnknownVariance;
  module.attr("NO_BOUND") = error_bound({})[0];

  py::class_<Config>(module, "Config")
      .def(py::init<double, double, bool, int, double, double, double, double, double, int, bool>(),
           py::kw_only(), py::arg("min_range"), py::arg("max_range"), py::arg("deskew"),
           py::arg("threads"), py::arg("b_max"), py::arg("b_min"), py::arg("b_ratio"),
           py::arg("p_th"), py::arg("rho_ker"), py::arg("keyframes"),
           py::arg("keyframe_by_information"));

  using Report = const ImuReport&;
  py::class_<ImuReport>(module, "ImuReport")
      .def_property_readonly("gyro", [](Report r) { return static_cast<int>(r.gyro); })
      .def_property_readonly("accelerometer",
                             [](Report r) { return static_cast<int>(r.accelerometer); })
      .def_readonly("period_s", &ImuReport::period_s)
      .def_property_readonly("in_g", [](Report r) { return r.units.in_g; })
      .def_property_readonly("in_degrees", [](Report r) { return r.units.in_degrees; })
      .def_property_readonly("mount",
                             [](Report r) { return Eigen::Matrix4d(r.calibration.mount.matrix()); })
      .def_readonly("mount_sigma_rad", &ImuReport::mount_sigma_rad)
      .def_property_readonly("time_offset_s", [](Report r) { return r.calibration.time_offset_s; })
      .def_readonly("time_offset_sigma_s", &ImuReport::time_offset_sigma_s)
      .def_property_readonly("gyro_bias", [](Report r) { return r.calibration.gyro_bias; })
      .def_property_readonly("accelerometer_bias",
                             [](Report r) { return r.calibration.accelerometer_bias; });

  py::class_<Estimate>(module, "Estimate")
      .def_readonly("stamp_ns", &Estimate::stamp_ns)
      .def_property_readonly("status", [](const Estimate& e) { return static_cast<int>(e.status); })
      .def_readonly("reason", &Estimate::reason)
      .def_property_readonly(
          "pose", [](const Estimate& e) { return Eigen::Matrix4d(e.motion.pose.matrix()); })
      .def_property_readonly("twist", &Estimate::twist)
      .def_property_readonly("pose_covariance",
                             [](const Estimate& e) { return in_fixed_axes(e.pose_covariance, e); })
      .def_property_readonly(
          "open_step_covariance",
          [](const Estimate& e) { return in_fixed_axes(e.open_step_covariance, e); })
      .def_readonly("is_first", &Estimate::is_first)
      .def_property_readonly("twist_covariance",
                             [](const Estimate& e) { return e.twist_covariance; })
      .def_property_readonly("error_bound", error_bound)
      .def_property_readonly("weak_direction", [](const Estimate& e) { return e.weak_direction; })
      .def_readonly("matched_share", &Estimate::matched_share)
      .def_readonly("new_keyframe", &Estimate::new_keyframe)
      .def_readonly("maps_begun", &Estimate::maps_begun)
      .def_property_readonly("body_boxes", body_boxes)
      .def_readonly("time_jumped", &Estimate::time_jumped)
      .def_property_readonly("up", [](const Estimate& e) { return e.up; })
      .def_readonly("imu", &Estimate::imu)
      .def_property_readonly("wheel_errors", [](const Estimate& e) { return e.wheels.mean; })
      .def_property_readonly(
          "wheel_sigmas",
          [](const Estimate& e) { return Vector3(e.wheels.covariance.diagonal().cwiseSqrt()); })
      .def_readonly("wheels_rejected", &Estimate::wheels_rejected);

  py::class_<Estimator>(module, "Estimator")
      .def("register", register_scan)
      .def("add_imu", add_imu)
      .def("set_imu", set_imu)
      .def("set_upright", set_upright)
      .def("extrapolate", extrapolate)
      .def("set_body", set_body)
      .def("deskewed", deskewed)
      .def("keyframe_map", keyframe_map, Released())
      .def("keyframe_poses", keyframe_poses)
      .def("stage_seconds", &Estimator::stage_seconds);
  py::class_<JointOdometry, Estimator>(module, "JointOdometry").def(py::init<const Config&>());
  py::class_<PaperOdometry, Estimator>(module, "PaperOdometry").def(py::init<const Config&>());

  py::class_<ReferenceMap>(module, "ReferenceMap")
      .def(py::init<const Config&>())
      .def("add", add_reference)
      .def("clear", &ReferenceMap::clear)
      .def("locate", locate_in_reference);

  py::class_<Tree, std::shared_ptr<Tree>>(module, "Tree")
      .def(py::init(&make_tree))
      .def("leaf_table", leaf_table)
      .def("nearest", nearest);
}
