"""What the odometry says about one scan."""

import enum
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import freeze_arrays
from ._core import FIRST_SCAN, NO_BOUND


class Status(enum.Enum):
    """How far a pose can be relied on."""

    TRACKING = 0
    """The scan fits the map and fixes all six directions."""
    DEGENERATE = 1
    """The scene leaves a direction open or in doubt, so the pose along it is a guess."""
    LOST = 2
    """The scan does not fit the map. The pose is a guess."""
    SKIPPED = 3
    """The scan could not be used. The pose is the last one."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """The sensor's state at one time. Six-vectors are linear, then angular."""

    stamp_ns: int
    """The last point's time, or the scan's stamp if the points have none."""
    pose: NDArray[np.float64]
    """4 x 4: the sensor in the frame of its first pose."""
    twist: NDArray[np.float64]
    """In m/s and rad/s, in the sensor's frame."""
    pose_covariance: NDArray[np.float64]
    """6 x 6, along and about the fixed axes: against the map, not the accumulated drift."""
    twist_covariance: NDArray[np.float64]
    """6 x 6, in the sensor's frame."""
    status: Status
    reason: str = ""
    """Why the status is not `TRACKING`, for people to read."""
    weak_direction: NDArray[np.float64] | None = None
    """When `DEGENERATE`: the open direction, a unit six-vector in the sensor's frame."""
    matched_share: float = 0.0
    """The share of the scan's leaves that found a partner in the map."""
    new_keyframe: bool = False
    """Whether the map changed with this scan."""
    up: NDArray[np.float64] | None = None
    """With an IMU, once it is known: the unit vector against gravity, in the sensor's frame."""
    error_bound: NDArray[np.float64] = field(default_factory=lambda: np.full(6, NO_BOUND))
    """How far the pose can be off against the map, in m and rad, along the sensor's axes."""

    def __post_init__(self) -> None:
        freeze_arrays(self)


def is_first(estimate: Estimate) -> bool:
    """Whether it is `DEGENERATE` only as every first scan is. That is no cause for a warning."""
    return estimate.reason == FIRST_SCAN


def name_direction(direction: NDArray[np.float64]) -> str:
    """A six-vector in words, such as 'motion along x'."""
    # A turn of a radian moves the points of a scan by several metres.
    axis = int(np.argmax(np.abs(direction) * [1, 1, 1, 5, 5, 5]))
    return f"{'motion along' if axis < 3 else 'rotation about'} {'xyz'[axis % 3]}"
