"""One run of the mapper, as a part of a map."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..common.rigid import Array
from .graph.factors import NO_FIXES, Edge, Table
from .keyframe import Keyframe
from .route import SCAN, corrected

# `up` points against gravity in the node's frame, and is zero where no IMU has told it.
NODE = np.dtype(
    [
        ("stamp_ns", "<i8"),
        ("looseness_m", "<f8"),
        ("odom_pose", "<f8", (4, 4)),
        ("pose", "<f8", (4, 4)),
        ("up", "<f8", 3),
    ]
)
ID_DIGITS = 8


@dataclass(frozen=True, eq=False)
class Visit:
    """Its id and the numbers of its nodes never change. Node 0 is the base's first pose.

    `odom` is a frame of the visit's own, which goes on smoothly when the odometry is reset.
    """

    id: str
    nodes: Table
    scans: Table
    edges: Sequence[Edge]  # those whose later node is this visit's
    keyframes: Mapping[int, Keyframe]  # by node
    fixes: Table = field(default_factory=lambda: NO_FIXES)
    odometry_sigmas: float = 1.0  # how much worse than its edges say the odometry has proved
    is_pending: bool = False  # whether it has yet to update the visits before it
    # Takes the poses of the odometry that made it into odom, while that odometry may go on with it.
    odom_from_given: Array | None = None

    @staticmethod
    def begun(stamp_ns: int) -> "Visit":
        """It gets its id with its first keyframe."""
        origin = np.array([(stamp_ns, 0.0, np.eye(4), np.eye(4), np.zeros(3))], NODE)
        return Visit("", origin, np.empty(0, SCAN), [], {})

    @cached_property
    def poses(self) -> Array:
        """Of the base in the map, at each scan."""
        nodes = self.nodes
        map_from_odom = nodes["pose"] @ np.linalg.inv(nodes["odom_pose"])
        return corrected(self.scans, nodes["looseness_m"], map_from_odom)

    @property
    def ties(self) -> list[Edge]:
        """Its closures with other visits."""
        return [edge for edge in self.edges if edge.earlier_visit and not edge.is_dropped]


def new_id(earlier: Iterable[Visit], stamp_ns: int, keyframe: Keyframe) -> str:
    """From its first keyframe. A rerun gives the same id, and another visit another."""
    digest = hashlib.sha256(" ".join([str(stamp_ns), *(visit.id for visit in earlier)]).encode())
    digest.update(keyframe.points.tobytes())
    return digest.hexdigest()[:ID_DIGITS]
