"""The fixes of one visit, from their arrival until they are factors of its graph."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import as_numbers
from ...common.errors import InputError
from ...common.rigid import Array, invert
from ...sensors.gnss import Fix, FixSample, fault_of, usable_fix
from ..graph.factors import FIX, Table
from ..matching.window import WIDEST_M, Window, level_pose
from ..route import Route
from .datum import Datum

_PERIOD_S = 0.95  # more frequent fixes say nothing new
_LEAST_STEP_M, _PERIOD_AT_REST_S = 0.3, 60.0
# A plain receiver's error lasts for so long. A fix that is better than a metre forgets it sooner.
_CORRELATION_S = 30.0
_ODOMETRY_SHARE = 0.004  # of the effective length between a fix and its node, as one sigma
_MULTIPATH_M = 20.0


def checked_fix(
    stamp_ns: int, geodetic: Sequence[float], covariance: ArrayLike | None, antenna_m: ArrayLike
) -> Fix:
    """From a program's numbers."""
    numbers = as_numbers(geodetic, "a fix").astype(float)
    if fault := fault_of(*numbers[:2]):
        raise InputError(f"the fix {fault}")
    spread = np.zeros((3, 3)) if covariance is None else as_numbers(covariance, "covariance")
    antenna = as_numbers(antenna_m, "antenna").astype(float)
    if spread.size != 9 or antenna.shape != (3,) or not np.isfinite(antenna).all():
        raise InputError("a fix's covariance must be 3 x 3, and its antenna 3 finite numbers")
    sample = FixSample(int(stamp_ns), "", tuple(numbers), 0, tuple(spread.astype(float).ravel()))
    return usable_fix(sample, antenna)


def window_of(geodetic: Array, covariance: Array, datum: Datum, route_m: Array) -> Window:
    """Where a fix puts its antenna in a map. It is wide, as a fix may be far worse than it says."""
    x, y, z = datum.on_route(geodetic[0], geodetic[1], route_m)
    radius_m = min(_MULTIPATH_M + 3 * math.sqrt(covariance.diagonal()[:2].max()), WIDEST_M)
    return Window(level_pose(x, y, z, 0.0), radius_m, math.pi, has_height=False, vouches=False)


class FixLog:
    def __init__(self) -> None:
        self._early: list[Fix] = []  # that the scans have not reached yet, the latest first
        # Those that have no node yet: a row whose point is in odom, and its effective length.
        self._placed: list[tuple[Table, float]] = []
        self._last: tuple[int, Array] | None = None

    def add(self, fix: Fix) -> None:
        bisect.insort(self._early, fix, key=lambda each: -each.stamp_ns)

    def follow(self, route: Route, stamp_ns: int) -> None:
        """After the route has got its pose at this time."""
        while self._early and self._early[-1].stamp_ns <= stamp_ns:
            fix = self._early.pop()
            if found := route.at(fix.stamp_ns):
                self._place(fix, found[0][:3] @ np.append(fix.antenna_m, 1), found[1])

    def factors(self, nodes: Sequence[tuple[int, Array, float]], up_to_m: float) -> Table:
        """Of the fixes up to that effective length, each on the nearest of the nodes.

        A node is given by its number, its pose in odom and its effective length.
        """
        rows = [on_node(row, at_m, nodes) for row, at_m in self._placed if at_m <= up_to_m]
        return np.array(rows, FIX)

    def forget(self, up_to_m: float) -> None:
        self._placed = [placed for placed in self._placed if placed[1] > up_to_m]

    def _place(self, fix: Fix, position_m: Array, effective_length_m: float) -> None:
        last_ns, last_m = self._last or (fix.stamp_ns - 10**9, np.full(3, np.inf))
        seconds = abs(fix.stamp_ns - last_ns) * 1e-9
        has_moved = math.dist(position_m, last_m) > _LEAST_STEP_M
        if seconds < (_PERIOD_S if has_moved else _PERIOD_AT_REST_S):
            return
        self._last = fix.stamp_ns, position_m
        lasts_s = _CORRELATION_S * min(math.sqrt(fix.covariance[0, 0]), 1.0)
        share = min(seconds / lasts_s, 1.0)
        row = np.array((fix.stamp_ns, 0, position_m, fix.geodetic, fix.covariance, share), FIX)
        self._placed.append((row, effective_length_m))


def on_node(
    row: Table, effective_length_m: float, nodes: Sequence[tuple[int, Array, float]]
) -> Table:
    """A fix whose point is in odom, as a factor on the node that is nearest along the route."""
    node, odom_from_node, node_m = min(nodes, key=lambda each: abs(each[2] - effective_length_m))
    row = row.copy()
    row["node"], row["point"] = node, invert(odom_from_node)[:3] @ np.append(row["point"], 1)
    row["covariance"] += (_ODOMETRY_SHARE * (node_m - effective_length_m)) ** 2 * np.eye(3)
    return row
