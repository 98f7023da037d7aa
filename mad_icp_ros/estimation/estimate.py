"""What the odometry says about one scan."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import freeze_arrays
from ._core import NO_BOUND, UNKNOWN_VARIANCE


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


class Step(NamedTuple):
    """What the odometry knows of the way from the estimate before."""

    is_first: bool  # of a run, so that nothing ties it to an earlier pose
    # Of the step, along the directions that the scan has not measured, in the fixed axes. Where
    # nothing bounds the motion, the variance is `UNKNOWN_VARIANCE`.
    open_covariance: NDArray[np.float64]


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
    _step: Step | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        freeze_arrays(self)


def step_of(estimate: Estimate) -> Step:
    """An estimate that a program has made itself shows it only by its reason and its covariance."""
    if estimate._step is not None:
        return estimate._step
    variances, directions = np.linalg.eigh(estimate.pose_covariance)
    is_open = variances > UNKNOWN_VARIANCE / 2
    return Step(
        estimate.reason == "one scan does not show the speed",
        (directions * is_open * UNKNOWN_VARIANCE) @ directions.T,
    )


def is_first(estimate: Estimate) -> bool:
    """Whether it is `DEGENERATE` only as every first scan is. That is no cause for a warning."""
    return estimate.status is Status.DEGENERATE and step_of(estimate).is_first


def name_direction(direction: NDArray[np.float64]) -> str:
    """A six-vector in words, such as 'motion along x'."""
    # A turn of a radian moves the points of a scan by several metres.
    axis = int(np.argmax(np.abs(direction) * [1, 1, 1, 5, 5, 5]))
    return f"{'motion along' if axis < 3 else 'rotation about'} {'xyz'[axis % 3]}"
