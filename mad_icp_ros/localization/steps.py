"""The odometry's motion from scan to scan, and how far each step can be believed."""

from typing import NamedTuple

import numpy as np

from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status, is_first
from ..mapping.drift import Drift, is_gap

_RESTART_S = 3.0  # the unseen motion that is allowed for when the odometry starts anew


class Step(NamedTuple):
    motion: Array  # of the base, in its own frame
    drift: Drift  # in odom's axes
    is_measured: bool


class Steps:
    def __init__(self) -> None:
        self._last: tuple[int, Array] | None = None
        self._velocity: Array = np.zeros(3)  # the last that was measured

    def to(self, estimate: Estimate, odom_from_base: Array) -> Step:
        last, self._last = self._last, (estimate.stamp_ns, odom_from_base)
        if last is None:
            return Step(np.eye(4), Drift(), is_measured=True)
        seconds = (estimate.stamp_ns - last[0]) * 1e-9
        if is_first(estimate) or seconds < 0:  # odom itself may have jumped
            drift = Drift.unseen(max(seconds, _RESTART_S), self._velocity, np.zeros(3))
            return Step(np.eye(4), drift, is_measured=False)
        step_m = (odom_from_base - last[1])[:3, 3]
        drift = Drift.of_step(estimate, np.eye(3), step_m, seconds, self._velocity)
        if estimate.status is Status.TRACKING:
            self._velocity = odom_from_base[:3, :3] @ estimate.twist[:3]
        is_measured = not (estimate.status is Status.LOST or is_gap(seconds))
        return Step(invert(last[1]) @ odom_from_base, drift, is_measured)
