// mad_icp_ros.sim._raycast: the simulator's ray caster. _raycast.pyi describes the arguments.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <vector>

#include "raycast/world.hpp"

namespace py = pybind11;

namespace mad_icp::raycast {
namespace {

using Array = py::array_t<float, py::array::c_style | py::array::forcecast>;

constexpr py::ssize_t kAnySize = -1;
constexpr py::ssize_t kShapeColumns = 20;

void check(const Array& array, std::initializer_list<py::ssize_t> sizes, const std::string& name) {
  const auto fits = [](py::ssize_t wanted, py::ssize_t size) {
    return wanted == kAnySize || wanted == size;
  };
  if (!std::equal(sizes.begin(), sizes.end(), array.shape(), array.shape() + array.ndim(), fits)) {
    throw py::value_error(name + " has the wrong shape");
  }
  const auto is_finite = [](float value) { return std::isfinite(value); };
  if (!std::all_of(array.data(), array.data() + array.size(), is_finite)) {
    throw py::value_error(name + " must be finite");
  }
}

Vector vector_at(const float* values) { return {values[0], values[1], values[2]}; }

Matrix matrix_at(const float* values, py::ssize_t row_step) {
  return {vector_at(values), vector_at(values + row_step), vector_at(values + (2 * row_step))};
}

World make_world(const Array& table) {
  check(table, {kAnySize, kShapeColumns}, "shapes");
  std::vector<Shape> shapes;
  for (py::ssize_t i = 0; i < table.shape(0); ++i) {
    const float* row = table.data(i);
    if (row[0] < 0.0F || row[0] > 2.0F) throw py::value_error("unknown kind of shape");
    shapes.push_back({static_cast<Kind>(static_cast<int>(row[0])), vector_at(row + 1),
                      vector_at(row + 4), matrix_at(row + 7, 3), vector_at(row + 16), row[19]});
  }
  return World(shapes);
}

Array cast(const World& world, const Array& poses, const Array& times_s, const Array& directions,
           float max_range_m, std::uint64_t seed) {
  check(poses, {kAnySize, 4, 4}, "poses");
  check(times_s, {poses.shape(0)}, "times_s");
  check(directions, {poses.shape(0), kAnySize, 3}, "directions");
  std::vector<Firing> firings;
  for (py::ssize_t i = 0; i < poses.shape(0); ++i) {
    const float* pose = poses.data(i);
    firings.push_back({matrix_at(pose, 4), {pose[3], pose[7], pose[11]}, times_s.at(i)});
  }
  Array ranges({directions.shape(0), directions.shape(1)});
  float* const out = ranges.mutable_data();
  {
    const py::gil_scoped_release release;
    world.cast(firings, directions.data(), directions.shape(1), max_range_m, seed, out);
  }
  return ranges;
}

}  // namespace
}  // namespace mad_icp::raycast

PYBIND11_MODULE(_raycast, module) {
  namespace raycast = mad_icp::raycast;
  py::class_<raycast::World>(module, "World")
      .def(py::init(&raycast::make_world), py::arg("shapes"))
      .def("cast", &raycast::cast, py::arg("poses"), py::arg("times_s"), py::arg("directions"),
           py::arg("max_range_m"), py::arg("seed"));
}
