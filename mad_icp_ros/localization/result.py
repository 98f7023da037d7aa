"""What the localiser says about one scan."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import freeze_arrays


class LocalizationStatus(enum.Enum):
    """Whether there is a pose in the map, and what it rests on."""

    LOCALIZED = 0
    """The scan fits the map."""
    OFF_MAP = 1
    """The map has too little of what is in view. The pose goes on by odometry."""
    SEARCHING = 2
    """There is no pose."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Localization:
    """The base in the map at one time. The arrays are None if the scan was not placed."""

    stamp_ns: int
    status: LocalizationStatus
    pose: NDArray[np.float64] | None = None
    """4 x 4: the base in the map's frame."""
    pose_covariance: NDArray[np.float64] | None = None
    """6 x 6, along and about the map's axes."""
    map_from_odom: NDArray[np.float64] | None = None
    """4 x 4: takes the odometry's poses into the map."""
    geodetic: NDArray[np.float64] | None = None
    """The base's latitude, longitude and altitude, if the map has a datum."""
    fit: float = 0.0
    """The share of the scan that lies on the map's surfaces, floors and ceilings aside."""
    reason: str = ""
    """Why the status is not `LOCALIZED`, for people to read."""

    def __post_init__(self) -> None:
        freeze_arrays(self)


def unplaced(stamp_ns: int, reason: str) -> Localization:
    return Localization(stamp_ns=stamp_ns, status=LocalizationStatus.SEARCHING, reason=reason)
