// The Python face of the cloud decoder: mad_icp_ros.sensors._decode.
#include "cloud/decode/decode.hpp"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>
#include <utility>

namespace py = pybind11;

namespace mad_icp::decode {
namespace {

using OffsetAndDatatype = std::pair<std::size_t, std::uint8_t>;
using Pair = std::array<std::size_t, 2>;

Field ToField(const OffsetAndDatatype& field) {
  return {field.first, static_cast<Datatype>(field.second)};
}

py::tuple DecodeBuffer(const py::buffer& data, Pair shape, Pair steps, bool big_endian,
                       const std::array<OffsetAndDatatype, 3>& xyz,
                       const std::optional<OffsetAndDatatype>& time, std::array<float, 2> range_m) {
  const py::buffer_info bytes = data.request();
  if (bytes.ndim != 1 || bytes.itemsize != 1 || (bytes.size > 1 && bytes.strides[0] != 1)) {
    throw std::invalid_argument("the data must be contiguous bytes");
  }
  const Layout layout{shape[0],
                      shape[1],
                      steps[0],
                      steps[1],
                      big_endian,
                      {ToField(xyz[0]), ToField(xyz[1]), ToField(xyz[2])},
                      time ? std::optional(ToField(*time)) : std::nullopt};
  CheckBounds(layout, static_cast<std::size_t>(bytes.size));

  const auto capacity = static_cast<py::ssize_t>(layout.rows * layout.columns);
  py::array_t<float> points({capacity, py::ssize_t{3}});
  py::array_t<double> ticks(time ? capacity : 0);
  float* const points_out = points.mutable_data();
  double* const ticks_out = ticks.mutable_data();
  Summary summary;
  {
    const py::gil_scoped_release released;
    summary = Decode(static_cast<const std::byte*>(bytes.ptr), layout, {range_m[0], range_m[1]},
                     points_out, ticks_out);
  }
  const py::slice kept(0, static_cast<py::ssize_t>(summary.count), 1);
  return py::make_tuple(points[kept], ticks[kept], summary.first_time, summary.min_ticks,
                        summary.max_ticks);
}

}  // namespace
}  // namespace mad_icp::decode

PYBIND11_MODULE(_decode, module) {
  module.def("decode", &mad_icp::decode::DecodeBuffer, py::arg("data"), py::arg("shape"),
             py::arg("steps"), py::arg("big_endian"), py::arg("xyz"), py::arg("time"),
             py::arg("range_m"));
}
