// mad_icp_ros.mapping._mapping: the inner loops of the maps. _mapping.pyi describes the arguments.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "mapping/adjustment.hpp"
#include "mapping/alignment.hpp"
#include "mapping/correlation.hpp"
#include "mapping/floor.hpp"
#include "mapping/grid_lines.hpp"
#include "mapping/range_image.hpp"

namespace py = pybind11;

namespace mad_icp::mapping {
namespace {

using Released = py::call_guard<py::gil_scoped_release>;
using Matrix4 = Eigen::Matrix4d;

void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

Eigen::VectorXi as_array(const Indices& indices) {
  return Eigen::Map<const Eigen::VectorXi>(indices.data(), indices.size());
}

Eigen::Matrix<std::int8_t, Eigen::Dynamic, 1> look_at(const RangeImage& image,
                                                      const PointsRef& points,
                                                      const Matrix4& sensor_from_points) {
  const std::vector<Sight> sights = image.look_at(points, Pose(sensor_from_points));
  Eigen::Matrix<std::int8_t, Eigen::Dynamic, 1> values(sights.size());
  std::transform(sights.begin(), sights.end(), values.data(),
                 [](Sight sight) { return static_cast<std::int8_t>(sight); });
  return values;
}

std::pair<PointRows, PointRows> surfels_of(const PointsRef& points, const PointsRef& origins,
                                           float voxel_m) {
  require(points.rows() == origins.rows(), "each point needs an origin");
  Surfels surfels = extract_surfels(points, origins, voxel_m);
  return {std::move(surfels.means), std::move(surfels.normals)};
}

SurfelTree make_tree(const PointsRef& means, const PointsRef& normals) {
  require(means.rows() == normals.rows(), "each mean needs a normal");
  const Indices order = balanced_order(normals);
  Surfels sorted = {PointRows(means.rows(), 3), PointRows(means.rows(), 3)};
  for (Eigen::Index i = 0; i < means.rows(); ++i) {
    sorted.means.row(i) = means.row(order[i]);
    sorted.normals.row(i) = normals.row(order[i]);
  }
  return SurfelTree(std::move(sorted));
}

Eigen::VectorXi nearest(const SurfelTree& tree, const PointsRef& points, float within_m) {
  Eigen::VectorXi found(points.rows());
  for (Eigen::Index i = 0; i < points.rows(); ++i) found[i] = tree.nearest(points.row(i), within_m);
  return found;
}

Alignment aligned(const PointsRef& points, const PointsRef& normals, const SurfelTree& target,
                  const Matrix4& guess, double surfel_m, double first_error_m, double last_error_m,
                  bool is_two_sided, const Matrix6& prior, double gate_m) {
  require(normals.rows() == 0 || normals.rows() == points.rows(), "each point needs a normal");
  return align(points, normals, target, Pose(guess),
               {surfel_m, first_error_m, last_error_m, is_two_sided, prior, gate_m});
}

Peaks peaks_of(const PointsRef& source, const PointsRef& target, float cell_m, int reach_cells,
               float yaw_rad, float yaw_reach_rad, float near_best, int most_peaks) {
  return correlate(source, target,
                   {cell_m, reach_cells, yaw_rad, yaw_reach_rad, near_best, most_peaks});
}

using PoseRows = Eigen::Matrix<double, Eigen::Dynamic, 16, Eigen::RowMajor>;
using PoseRow = Eigen::Matrix<double, 4, 4, Eigen::RowMajor>;

// Gives the thicknesses, and changes the poses.
Eigen::VectorXd adjust(const PointsRef& points, const std::vector<Eigen::Index>& ends,
                       const std::vector<bool>& is_free, const Eigen::Ref<const PoseRows>& priors,
                       Eigen::Ref<PoseRows> poses, float voxel_m, const Point& voxel_offset_m,
                       int iterations) {
  const auto count = static_cast<Eigen::Index>(ends.size());
  require(is_free.size() == ends.size() && priors.rows() == count && poses.rows() == count,
          "each scan needs its poses");
  std::vector<AdjustedScan> scans;
  for (Eigen::Index i = 0; i < count; ++i) {
    const Eigen::Index first = i > 0 ? ends[i - 1] : 0;
    require(first <= ends[i] && ends[i] <= points.rows(), "the scans must divide the points");
    scans.push_back({first, ends[i], Pose(Matrix4(PoseRow::Map(priors.row(i).data()))),
                     Pose(Matrix4(PoseRow::Map(poses.row(i).data()))), is_free[i], 0});
  }
  adjust_to_planes(points, scans, {voxel_m, voxel_offset_m, iterations});
  Eigen::VectorXd thicknesses_m(count);
  for (Eigen::Index i = 0; i < count; ++i) {
    PoseRow::Map(poses.row(i).data()) = scans[i].pose.matrix();
    thicknesses_m[i] = scans[i].thickness_m;
  }
  return thicknesses_m;
}

void bind_grids(py::module_& module) {
  py::class_<FloorOptions>(module, "FloorOptions")
      .def(py::init<float, float, float, float, float, float>());
  module.def("fill_from_nearest", fill_from_nearest, Released());
  py::class_<Ground>(module, "Ground")
      .def(py::init<const RasterRef&>())
      .def("add", &Ground::add, Released())
      .def("grow_floor", &Ground::grow_floor, Released())
      .def_readonly("heights_m", &Ground::heights_m);
  module.def("mark_drops", mark_drops, Released());
  module.def("trace_free_rays", trace_free_rays, Released());
  module.def("join_obstacles", join_obstacles, Released());
}

void bind(py::module_& module) {
  module.def(
      "first_in_each_voxel",
      [](const PointsRef& points, float voxel_m) {
        return as_array(first_in_each_voxel(points, voxel_m));
      },
      Released());
  module.def(
      "in_company",
      [](const PointsRef& points, float voxel_m, int fewest) {
        return as_array(in_company(points, voxel_m, fewest));
      },
      Released());
  py::class_<RangeImage>(module, "RangeImage")
      .def(py::init<const PointsRef&>())
      .def("look_at", look_at, Released());
  module.def("extract_surfels", surfels_of, Released());
  py::class_<SurfelTree>(module, "SurfelTree")
      .def(py::init(&make_tree))
      .def_property_readonly(
          "means", [](const SurfelTree& tree) -> const PointRows& { return tree.surfels().means; })
      .def_property_readonly(
          "normals",
          [](const SurfelTree& tree) -> const PointRows& { return tree.surfels().normals; })
      .def("nearest", nearest, Released());
  py::class_<Alignment>(module, "Alignment")
      .def_property_readonly(
          "pose", [](const Alignment& it) -> Matrix4 { return it.target_from_source.matrix(); })
      .def_readonly("hessian", &Alignment::hessian)
      .def_readonly("overlap", &Alignment::overlap)
      .def_readonly("upright_overlap", &Alignment::upright_overlap)
      .def_readonly("rms_m", &Alignment::rms_m);
  module.def("align", aligned, Released());
  module.def("correlate", peaks_of, Released());
  module.def("adjust_to_planes", adjust, Released());
  bind_grids(module);
}

}  // namespace
}  // namespace mad_icp::mapping

PYBIND11_MODULE(_mapping, module) { mad_icp::mapping::bind(module); }
