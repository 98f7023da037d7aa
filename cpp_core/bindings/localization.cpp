// mad_icp_ros.localization._localization: _localization.pyi describes the arguments.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include <tuple>

#include "localization/correlation.hpp"
#include "localization/scan_fit.hpp"

namespace py = pybind11;

namespace mad_icp::localization {
namespace {

using mapping::PointsRef;
using Matrix4 = Eigen::Matrix4d;

Peaks peaks_of(const PointsRef& source, const PointsRef& target, float cell_m, int reach_cells,
               float near_best, int most_peaks) {
  return correlate(source, target, {cell_m, reach_cells, near_best, most_peaks});
}

std::tuple<Matrix4, Matrix6, double> fit_of(const PointsRef& points, const mapping::SurfelTree& map,
                                            const Matrix4& guess, const Matrix6& prior,
                                            double surfel_m, double first_error_m,
                                            double last_error_m, bool is_two_sided) {
  const ScanFit fit = fit_scan(points, map, Pose(guess), prior,
                               {surfel_m, first_error_m, last_error_m, is_two_sided});
  return {fit.map_from_sensor.matrix(), fit.hessian, fit.fitting_share};
}

void bind(py::module_& module) {
  using Released = py::call_guard<py::gil_scoped_release>;
  py::module_::import("mad_icp_ros.mapping._mapping");  // for SurfelTree
  module.def("correlate", peaks_of, Released());
  module.def("fit_scan", fit_of, Released());
}

}  // namespace
}  // namespace mad_icp::localization

PYBIND11_MODULE(_localization, module) { mad_icp::localization::bind(module); }
