"""A cloud as its driver laid it out, and the ways to get one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError

# The datatypes of sensor_msgs/PointField. Older ROS releases end at 8.
DTYPES: "dict[int, np.dtype[Any]]" = {
    number: np.dtype(code)
    for number, code in enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"], 1)
}
_DATATYPES = {dtype: number for number, dtype in DTYPES.items()}

LIVOX_POINT = [("offset_time", "u4"), ("x", "f4"), ("y", "f4"), ("z", "f4"), ("reflectivity", "u1")]


class Field(NamedTuple):
    """A sensor_msgs/PointField."""

    name: str
    offset: int
    datatype: int
    count: int = 1  # type: ignore[assignment]  # hides tuple.count, to keep the message's name

    def __str__(self) -> str:
        kind = DTYPES.get(self.datatype, f"datatype {self.datatype}")
        return f"{self.name} {kind}" + (f" x {self.count}" if self.count > 1 else "")


@dataclass(frozen=True, eq=False)
class Cloud:
    """A PointCloud2 under the message's own names. `data` is a view of its bytes, not a copy."""

    stamp_ns: int
    frame_id: str
    height: int
    width: int
    fields: Sequence[Field]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: memoryview
    topic: str = ""  # where it came from


def header_stamp_ns(message: Any) -> int:
    return int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)


def cloud_from_message(message: Any) -> Cloud:
    """Wrap a PointCloud2 or a Livox CustomMsg, be it rclpy's or that of a bag library."""
    stamp_ns, frame_id = header_stamp_ns(message), message.header.frame_id
    if hasattr(message, "timebase"):
        rows = [(p.offset_time, p.x, p.y, p.z, p.reflectivity) for p in message.points]
        return cloud_from_array(np.array(rows, LIVOX_POINT), stamp_ns, frame_id)
    return Cloud(
        stamp_ns,
        frame_id,
        message.height,
        message.width,
        tuple(Field(f.name, f.offset, f.datatype, f.count) for f in message.fields),
        bool(message.is_bigendian),
        message.point_step,
        message.row_step,
        memoryview(message.data),
    )


def cloud_from_array(points: NDArray[Any], stamp_ns: int, frame_id: str) -> Cloud:
    """Wrap a structured array of one or two dimensions, leaving out fields of other types."""
    fields, big_endian = [], False
    for name, (dtype, offset, *_) in (points.dtype.fields or {}).items():
        if datatype := _DATATYPES.get(dtype.base.newbyteorder("=")):
            fields.append(Field(name, offset, datatype, dtype.itemsize // dtype.base.itemsize))
            big_endian |= dtype.base.str.startswith(">")
    if not fields:
        raise InputError("the points have no named fields: they need x, y and z")
    height, width = np.atleast_2d(points).shape
    data = np.ascontiguousarray(points).reshape(-1).view(np.uint8).data
    step = points.itemsize
    return Cloud(
        stamp_ns, frame_id, height, width, tuple(fields), big_endian, step, width * step, data
    )
