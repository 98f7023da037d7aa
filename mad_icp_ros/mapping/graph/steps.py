"""The odometry's motion from scan to scan, and how far each step can be believed."""

from typing import NamedTuple

import numpy as np

from ...common.rigid import Array, invert
from ...estimation.estimate import Estimate, Status, is_first
from .drift import Drift, is_gap

_RESTART_S = 3.0  # the unseen motion that is allowed for when the odometry starts anew


class Step(NamedTuple):
    motion: Array  # of the base, in its own frame
    drift: Drift  # in the level axes
    is_measured: bool
    is_restart: bool = False  # odom itself may have jumped


class Steps:
    """`last` is the stamp and the pose before the first estimate, if there was one.

    With `doubts_the_past`, a stamp that goes back counts as a restart.
    """

    def __init__(
        self, last: tuple[int, Array] | None = None, *, doubts_the_past: bool = False
    ) -> None:
        self._last, self._doubts_the_past = last, doubts_the_past
        self._velocity: Array = np.zeros(3)  # the last that was measured, in the level axes

    def to(self, estimate: Estimate, odom_from_base: Array, level_from_odom: Array) -> Step:
        """The level axes have their z about up."""
        last, self._last = self._last, (estimate.stamp_ns, odom_from_base)
        if last is None:
            return Step(np.eye(4), Drift(), is_measured=True)
        seconds = max(estimate.stamp_ns - last[0], 0) * 1e-9
        if is_first(estimate) or (self._doubts_the_past and estimate.stamp_ns < last[0]):
            drift = Drift.unseen(max(seconds, _RESTART_S), self._velocity, np.zeros(3))
            return Step(np.eye(4), drift, is_measured=False, is_restart=True)
        step_m = level_from_odom @ (odom_from_base - last[1])[:3, 3]
        drift = Drift.of_step(estimate, level_from_odom, step_m, seconds, self._velocity)
        if estimate.status is Status.TRACKING:
            self._velocity = level_from_odom @ odom_from_base[:3, :3] @ estimate.twist[:3]
        is_measured = not (estimate.status is Status.LOST or is_gap(seconds))
        return Step(invert(last[1]) @ odom_from_base, drift, is_measured)
