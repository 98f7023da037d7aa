"""Livox's CustomMsg, read from its serialised bytes.

That needs no type definition, which bags from Humble lack, and makes no Python object per point.
"""

import struct

import numpy as np

from ..common.errors import InputError
from .cloud import LIVOX_POINT, Cloud, cloud_from_array
from .serialized import read_header

_POINT_BYTES = 19  # the fields of LIVOX_POINT, then a tag and a line


def is_livox_type(message_type: str) -> bool:
    """Whether this is the CustomMsg of one of Livox's driver packages."""
    return message_type.startswith("livox") and message_type.endswith("/CustomMsg")


def cloud_from_livox_bytes(raw: bytes, *, ros1: bool = False) -> Cloud:
    """Wrap a CustomMsg that was serialised as CDR, or as ROS 1 does."""
    step = _POINT_BYTES if ros1 else _POINT_BYTES + 1
    try:
        stamp_ns, frame_id, order, timebase_at = read_header(raw, ros1=ros1)
        (count,) = struct.unpack_from(order + "I", raw, timebase_at + 16)
    except struct.error:
        raise _unreadable() from None
    points = raw[timebase_at + 20 :]
    # CDR may pad the last point, and middleware the message; a byte a point is another layout.
    spare = len(points) - count * step
    if spare < -1 or (spare >= max(count, 4) and points[count * step :].strip(b"\0")):
        raise _unreadable()
    names = [name for name, _ in LIVOX_POINT]
    formats = [order + code for _, code in LIVOX_POINT]
    padded = np.dtype({"names": names, "formats": formats, "itemsize": step})
    array = np.frombuffer(points + b"\0", padded, count)
    return cloud_from_array(array, stamp_ns, frame_id)


def _unreadable() -> InputError:
    return InputError(
        "a Livox CustomMsg is cut short or has an unknown layout: "
        "set the driver's xfer_format to 0, so that it publishes PointCloud2"
    )
