"""Where the robot is believed to be, and how far that may be wrong."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ...common.rigid import Array, invert
from ..geometry import yaw_of
from ..graph.drift import Drift

FARTHEST_M = 1e8  # of any coordinate in a map
WIDEST_M = 30.0  # a wider window vouches for nothing
_GIVEN_RADIUS_M, _GIVEN_TURN_RAD = 2.3, math.radians(35)
_KNOWN_RADIUS_M, _KNOWN_TURN_RAD = 0.5, math.radians(3)
_DRIFT_SHARE = 0.05  # of the distance
_DRIFT_RAD_PER_M = math.radians(0.2)
_STOREY_M = 1.5  # half of one


def level_pose(x: float, y: float, z: float, yaw_rad: float) -> Array:
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, z], [0, 0, 0, 1]], float)


@dataclass(frozen=True)
class Window:
    map_from_base: Array
    radius_m: float
    turn_rad: float
    has_height: bool = True
    vouches: bool = True  # for a pose within it, which else must be convincing by itself
    is_binding: bool = False  # no pose outside it counts, however well that fits
    # The window that it has grown from, and the base's motion since.
    origin: "tuple[Window, Array] | None" = None

    @staticmethod
    def given(x: float, y: float, yaw: float, z: float | None = None) -> "Window":
        """Round a pose that a user has given, to within 2 m and 30 degrees."""
        if not all(abs(value) <= FARTHEST_M for value in (x, y, yaw, z or 0.0)):
            raise InputError(f"the pose x {x}, y {y}, z {z}, yaw {yaw} is not finite")
        pose = level_pose(x, y, z or 0.0, yaw)
        return Window(pose, _GIVEN_RADIUS_M, _GIVEN_TURN_RAD, has_height=z is not None)

    @staticmethod
    def known(map_from_base: Array, margin_m: float = 0.0, *, has_height: bool = True) -> "Window":
        """It is narrow, as a robot that was moved at all may stand in any like place."""
        return Window(map_from_base, _KNOWN_RADIUS_M + margin_m, _KNOWN_TURN_RAD, has_height)

    @staticmethod
    def of_numbers(numbers: Sequence[float]) -> "Window":
        """The same, from x, y and yaw, or from x, y, z and yaw."""
        if len(numbers) not in (3, 4):
            raise InputError(f"a pose has {len(numbers)} numbers: give x, y, z if known, and yaw")
        x, y, *height, yaw = numbers
        return Window.given(x, y, yaw, *height)

    @property
    def position_m(self) -> Array:
        return self.map_from_base[: 3 if self.has_height else 2, 3]

    def after(self, step: Array, drift: Drift) -> "Window":
        """When the base has moved so, as far as the odometry knows."""
        unobserved_m = float(np.abs(drift.unobserved_m).max())
        added_m = _DRIFT_SHARE * drift.length_m + unobserved_m
        added_rad = _DRIFT_RAD_PER_M * drift.length_m + drift.unobserved_rad
        then, motion = self.origin or (self, np.eye(4))
        lever_m = math.hypot(*motion[:3, 3])
        then = replace(
            then,
            radius_m=then.radius_m + added_m + min(added_rad, 2.0) * lever_m,
            turn_rad=then.turn_rad + added_rad,
        )
        return replace(
            self,
            map_from_base=self.map_from_base @ step,
            # A wrong heading takes the base further off with every step.
            radius_m=self.radius_m + added_m + min(self.turn_rad, 2.0) * drift.length_m,
            turn_rad=self.turn_rad + added_rad,
            origin=(then, motion @ step),
        )

    def seen_from(self, route_m: float) -> "Window":
        """For a test of where the base was then, from the other end of so long a route."""
        return replace(
            self,
            radius_m=self.radius_m + _DRIFT_SHARE * route_m,
            turn_rad=self.turn_rad + _DRIFT_RAD_PER_M * route_m,
        )

    def holds(self, map_from_base: Array, margin_m: float = 0.0) -> bool:
        """A pose says what the heading was, so it is also traced back to where the window began."""
        if self.origin:
            then, motion = self.origin
            lever_m = math.hypot(*motion[:3, 3])
            if not then.holds(map_from_base @ invert(motion), margin_m * (1 + lever_m / 10)):
                return False
        shift_m = (map_from_base - self.map_from_base)[:3, 3]
        turn_rad = math.remainder(yaw_of(map_from_base) - yaw_of(self.map_from_base), math.tau)
        return bool(
            math.hypot(*shift_m[:2]) <= self.radius_m + margin_m
            and abs(turn_rad) <= self.turn_rad + margin_m / 10
            and (not self.has_height or abs(shift_m[2]) <= _STOREY_M + 0.1 * self.radius_m)
        )
