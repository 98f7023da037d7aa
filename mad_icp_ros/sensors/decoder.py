"""From a cloud's bytes to its valid points and their raw times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import MAX_POINTS
from ..common.errors import InputError
from . import _decode
from .cloud import DTYPES, Cloud, Field

ANY_RANGE_M = (0.0, 1e4)

_TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "offset_time", "ts", "timestamps", "stamps")
_TIME_FIELDS = (*_TIME_NAMES, *(f"scalar_{name}" for name in _TIME_NAMES))  # CloudCompare's
_NO_RETURN_M = 1e-3  # drivers mark a missing return with zeros, whatever is_dense says
_UINT32_PAIR, _UINT32, _FLOAT32, _FLOAT64 = 0, 6, 7, 8


@dataclass(frozen=True, eq=False)
class RawTimes:
    """Point times in the field's own unit. Point `i` has the value `first + ticks[i]`."""

    field: Field
    ticks: NDArray[np.float64]
    first: int | float
    min_ticks: float  # both are NaN if any time is not finite
    max_ticks: float

    @property
    def span(self) -> float:
        return self.max_ticks - self.min_ticks

    @property
    def minimum(self) -> float:
        return self.first + self.min_ticks

    @property
    def is_integer(self) -> bool:
        return isinstance(self.first, int)

    @property
    def is_64_bit(self) -> bool:
        return _size(self.field) == 8


def decode(
    cloud: Cloud, min_range: float, max_range: float, time_field: str = ""
) -> tuple[NDArray[np.float32], RawTimes | None]:
    """The finite points within the range limits, and their times if the cloud has a field of them.

    `time_field` names that field; by default it is the first of `_TIME_FIELDS` that is there.
    """
    check_point_count(cloud.width * cloud.height)
    if cloud.width * cloud.height == 0:
        raise InputError("the cloud is empty: if they all are, check the driver")
    xyz = [_coordinate(cloud, axis) for axis in "xyz"]
    time = _find(cloud, (time_field,) if time_field else _TIME_FIELDS)
    if time and not _fits(time, cloud):
        time = None  # the points are still of use
    points, ticks, first, min_ticks, max_ticks = _decode.decode(
        cloud.data,
        shape=(cloud.height, cloud.width),
        steps=(_row_step(cloud), cloud.point_step),
        big_endian=cloud.is_bigendian,
        xyz=[(field.offset, field.datatype) for field in xyz],
        time=(time.offset, _UINT32_PAIR if _is_pair(time) else time.datatype) if time else None,
        range_m=(max(min_range, _NO_RETURN_M), max_range),
    )
    return points, RawTimes(time, ticks, first, min_ticks, max_ticks) if time else None


def check_point_count(count: int) -> None:
    """Refuse a cloud that is past the limit, before anything is spent on it."""
    if count > MAX_POINTS:
        raise InputError(
            f"the cloud has {count:,} points, and the limit is {MAX_POINTS:,}: thin it first"
        )


def field_names(cloud: Cloud) -> str:
    """The names of the cloud's fields, for a message of one line."""
    return ", ".join(repr(field.name) for field in cloud.fields[:20]) or "none"


def _find(cloud: Cloud, names: tuple[str, ...]) -> Field | None:
    by_name = {field.name.lower(): field for field in reversed(cloud.fields)}
    return next((by_name[name.lower()] for name in names if name.lower() in by_name), None)


def _coordinate(cloud: Cloud, axis: str) -> Field:
    field = _find(cloud, (axis,))
    if field is None:
        raise InputError(
            f"the cloud has no field {axis} (its fields are {field_names(cloud)}): "
            "choose a topic with Cartesian points"
        )
    if field.datatype not in (_FLOAT32, _FLOAT64):
        raise InputError(f"the cloud has the field {field}: publish metres, as float32 or float64")
    if not _fits(field, cloud):
        raise InputError(
            f"the cloud's field {field} at offset {field.offset} does not fit its point_step of "
            f"{cloud.point_step}: check the publisher"
        )
    return field


def _is_pair(time: Field) -> bool:
    """PointField long had no uint64, so Isaac Sim sends one as two uint32."""
    return time.datatype == _UINT32 and time.count == 2


def _size(field: Field) -> int:
    return 8 if _is_pair(field) else DTYPES[field.datatype].itemsize


def _fits(field: Field, cloud: Cloud) -> bool:
    return field.datatype in DTYPES and field.offset + _size(field) <= cloud.point_step


def _row_step(cloud: Cloud) -> int:
    """Publishers get row_step wrong in many ways, so it counts only if the data's size agrees."""
    packed, size = cloud.width * cloud.point_step, cloud.data.nbytes
    last_row = size - cloud.row_step * (cloud.height - 1)
    if cloud.row_step > packed and last_row in (cloud.row_step, packed):
        return cloud.row_step
    if size < packed * cloud.height:
        raise InputError(
            f"the cloud is truncated to {size} bytes, where {cloud.width} x {cloud.height} points "
            f"need {packed * cloud.height}: check the publisher"
        )
    return packed
