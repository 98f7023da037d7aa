"""Point times for a spinning sensor that gives none."""

import numpy as np
from numpy.typing import NDArray

from .point_times import UnusableTimesError

# The mean distance between a point's place in the turn and in the cloud. Unrelated ones give 1/3.
_IN_FIRING_ORDER = 0.15


def sweep_fractions(
    points: NDArray[np.float32], clockwise: bool, start_deg: float | None
) -> NDArray[np.float64]:
    """How far through the turn each point is. Without `start_deg`, the first point starts it."""
    turns = np.arctan2(points[:, 1], points[:, 0]) / np.float32(2 * np.pi)
    turns -= turns[0] if start_deg is None else np.float32(start_deg / 360)
    if clockwise:
        np.negative(turns, out=turns)
    turns -= np.floor(turns)

    places = np.linspace(0, 1, len(turns), dtype=np.float32)
    if np.abs(turns - places).mean() < _IN_FIRING_ORDER:
        # Staggered lasers, and sweeps of over a turn, cross the seam. The order tells which way.
        turns -= np.trunc((turns - places) / np.float32(0.85))
    elif np.abs(1 - turns - places).mean() < _IN_FIRING_ORDER:
        other = "counterclockwise" if clockwise else "clockwise"
        raise UnusableTimesError(f"the points come in {other} order: set azimuth_times to {other}")
    return np.asarray(turns, np.float64)
