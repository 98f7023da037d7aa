"""What is known about the nodes of a pose graph."""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from ..geometry import displacement_m
from .drift import Drift

Table = NDArray[Any]  # with named fields

MAP_FRAME = -2  # in place of a node: that of an earlier map, which never moves
LEVER_M = 10.0  # at which a turn is compared with a shift
KERNEL_M = 0.3  # a closure that is off by much more than this is ignored

# A `point` of a node's frame was measured at a `geodetic` position. The `covariance` is in ENU
# axes. Successive fixes share their errors, so each counts for only a `share` of one measurement.
FIX = np.dtype(
    [
        ("stamp_ns", "<i8"),
        ("node", "<i4"),
        ("point", "<f8", 3),
        ("geodetic", "<f8", 3),
        ("covariance", "<f8", (3, 3)),
        ("share", "<f8"),
    ]
)
NO_FIXES = np.empty(0, FIX)


class Kind(enum.IntEnum):
    ODOMETRY = 0
    BRIDGE = 1  # a match between nodes that are near along the route, as over a weak stretch
    CLOSURE = 2


class Edge(NamedTuple):
    earlier: int
    later: int
    earlier_from_later: Array
    information: Array  # 6 x 6, in the later node's frame
    drift: Drift  # likewise
    kind: Kind
    earlier_visit: str = ""  # if the earlier node is of another visit than the later
    is_dropped: bool = False  # by the user

    @property
    def is_closure(self) -> bool:
        return self.kind is not Kind.ODOMETRY

    def residual(self, map_from_earlier: Array, map_from_later: Array) -> Array:
        """The motion by which the later node is off."""
        return invert(map_from_earlier @ self.earlier_from_later) @ map_from_later


def is_followed(residual: Array) -> bool:
    """Whether a closure with this residual still counts."""
    return displacement_m(residual, LEVER_M) < 2 * KERNEL_M


def points_in_map(fixes: Table, poses: Array) -> Array:
    at = poses[fixes["node"]]
    return np.asarray(np.einsum("nij,nj->ni", at[:, :3, :3], fixes["point"]) + at[:, :3, 3])
