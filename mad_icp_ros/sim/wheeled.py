"""A wheeled robot that is driven step by step, and what its LiDAR, gyro and wheels measure."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.rigid import Array
from ..sensors.cloud import Cloud, cloud_from_array
from ..sensors.samples import ABSENT, ImuSample, WheelSample
from ._raycast import World
from .imu import GYRO
from .motion import rigid
from .scene import WHEEL_SCALE_ERROR, WHEEL_SIGMAS
from .sensors import SpinningLidar
from .shapes import Kind, Shapes

STEP_S = 0.02
CELL_M = 0.05
CRATE_M = (0.5, 0.5, 1.0)

_LIDAR = SpinningLidar(
    preset="",
    min_range=0.2,
    max_range=25.0,
    noise_m=0.01,
    elevations_deg=tuple(np.linspace(45, -45, 32)),
    columns=512,
)
_STEPS_A_SWEEP = round(1 / _LIDAR.rate / STEP_S)
_TOP_SPEEDS = np.array([1.5, 3.0])  # m/s and rad/s
_ACCELERATIONS = np.array([2.5, 4.0])
_COMMAND_LIFE_S = 0.5  # as a motor controller's watchdog
_CEILING_M = 2.8

# The spans in x and y of the floor, then those of the furniture, in x, y and z.
PLACES = {
    "room": (
        ((-3.0, 7.0), (-3.5, 3.5)),
        [
            ((-3.0, -2.4), (-2.0, 0.5), (0.0, 2.0)),
            ((0.5, 2.5), (2.9, 3.5), (0.0, 1.8)),
            ((3.5, 5.0), (-3.5, -2.7), (0.0, 0.9)),
            ((6.2, 7.0), (1.5, 3.5), (0.0, 2.2)),
            ((-1.2, -0.8), (-2.4, -2.0), (0.0, _CEILING_M)),
        ],
    ),
    # The same room later: two pieces have been moved, and a door in the east wall leads to a wing.
    "wing": (
        ((-3.0, 14.0), (-3.5, 3.5)),
        [
            ((-3.0, -2.4), (-0.8, 1.7), (0.0, 2.0)),
            ((0.9, 2.9), (2.4, 3.0), (0.0, 1.8)),
            ((3.5, 5.0), (-3.5, -2.7), (0.0, 0.9)),
            ((6.2, 7.0), (1.5, 3.5), (0.0, 2.2)),
            ((-1.2, -0.8), (-2.4, -2.0), (0.0, _CEILING_M)),
            ((7.0, 7.2), (-3.5, -0.8), (0.0, _CEILING_M)),
            ((7.0, 7.2), (0.8, 3.5), (0.0, _CEILING_M)),
            ((9.0, 10.5), (2.6, 3.5), (0.0, 1.5)),
            ((12.8, 14.0), (-3.5, -1.5), (0.0, 2.0)),
        ],
    ),
    "corridor": (((-50.0, 50.0), (-1.2, 1.2)), []),
}


class WheeledRobot:
    """It starts at an x, y and yaw in its place, and drives through whatever is in its way."""

    def __init__(self, place: str, lidar_height_m: float, start: ArrayLike = (0, 0, 0)) -> None:
        self.base_from_lidar = rigid((0.0, 0.0, lidar_height_m))
        self._floor, self._furniture = PLACES[place]
        self._rng = np.random.default_rng(0)
        self._steps = 0
        self._track = deque([np.array(start, float)], maxlen=_STEPS_A_SWEEP + 1)  # x, y and yaw
        self._speeds, self._command = np.zeros(2), np.zeros(2)  # forward, and turning
        self._commanded_s = 0.0
        self.put_crate((2.0, 0.0) if self._furniture else None)

    @property
    def stamp_ns(self) -> int:
        return _stamp_ns(self._steps)

    @property
    def pose(self) -> Array:
        x, y, yaw = self._track[-1]
        return rigid((x, y, 0.0), (yaw, 0.0, 0.0))

    @property
    def twist(self) -> Array:
        return np.array([self._speeds[0], 0.0, 0.0, 0.0, 0.0, self._speeds[1]])

    def put_crate(self, position: tuple[float, float] | None) -> None:
        """The one obstacle that is not on the floor plan."""
        shapes = Shapes()
        shapes.enclose(*self._floor, (0.0, _CEILING_M))
        for spans in self._furniture:
            shapes.block(*spans)
        if position is not None and np.isfinite(position).all():
            shapes.stand(Kind.BOX, (*position, 0.0), CRATE_M)
        self._world = World(shapes.table())

    def floor_plan(self) -> tuple[NDArray[np.bool_], tuple[float, float]]:
        """Which cells are occupied, by y and then x, and where the first one's corner is."""
        margin_m = 4 * CELL_M
        x, y = (
            np.arange(low - margin_m + CELL_M / 2, high + margin_m, CELL_M)
            for low, high in self._floor
        )

        def within(x_span: tuple[float, float], y_span: tuple[float, float]) -> NDArray[np.bool_]:
            return np.outer((y > y_span[0]) & (y < y_span[1]), (x > x_span[0]) & (x < x_span[1]))

        occupied = ~within(*self._floor)
        for x_span, y_span, _ in self._furniture:
            occupied |= within(x_span, y_span)
        return occupied, (x[0] - CELL_M / 2, y[0] - CELL_M / 2)

    def command(self, forward: float, turn: float) -> None:
        self._command = np.clip(np.nan_to_num([forward, turn]), -_TOP_SPEEDS, _TOP_SPEEDS)
        self._commanded_s = self._steps * STEP_S

    def step(self) -> list[Cloud | ImuSample | WheelSample]:
        """Drive on for `STEP_S`, and give what the sensors have measured by then."""
        is_commanded = self._steps * STEP_S - self._commanded_s < _COMMAND_LIFE_S
        most = _ACCELERATIONS * STEP_S
        change = np.clip(self._command * is_commanded - self._speeds, -most, most)
        distance, turn = (self._speeds + change / 2) * STEP_S
        heading = self._track[-1][2] + turn / 2
        motion = np.array([distance * np.cos(heading), distance * np.sin(heading), turn])
        self._track.append(self._track[-1] + motion)
        self._speeds = self._speeds + change
        self._steps += 1
        clouds = [] if self._steps % _STEPS_A_SWEEP else [self._sweep()]
        return [self._gyro(), self._wheels(), *clouds]

    def _gyro(self) -> ImuSample:
        rates = self._rng.normal(self.twist[3:] + GYRO.bias, GYRO.noise)
        return ImuSample(
            self.stamp_ns, "base_link", tuple(rates), linear_acceleration_covariance=ABSENT
        )

    def _wheels(self) -> WheelSample:
        noise = WHEEL_SIGMAS * (self.twist != 0)
        twist = self._rng.normal(self.twist * (1 + WHEEL_SCALE_ERROR), noise)
        return WheelSample(self.stamp_ns, "base_footprint", tuple(twist), tuple(WHEEL_SIGMAS**2))

    def _sweep(self) -> Cloud:
        start_s = (self._steps - _STEPS_A_SWEEP) * STEP_S
        offsets_s, directions = _LIDAR.rays(start_s, self._rng)
        moments_s = np.arange(len(self._track)) * STEP_S
        x, y, yaw = (np.interp(offsets_s, moments_s, row) for row in np.transpose(self._track))
        level = np.zeros_like(x)
        poses = rigid(np.c_[x, y, level], np.c_[yaw, level, level]) @ self.base_from_lidar
        ranges = self._world.cast(poses, offsets_s, directions, _LIDAR.max_range, self._steps)
        firings, beams = np.nonzero(np.isfinite(ranges) & (ranges > _LIDAR.min_range))
        measured = self._rng.normal(ranges[firings, beams], _LIDAR.noise_m)
        table = np.c_[directions[firings, beams] * measured[:, None], offsets_s[firings]]
        layout = [(name, np.float32) for name in ("x", "y", "z", "time")]
        points = table.astype(np.float32, order="C").view(layout).ravel()
        return cloud_from_array(points, _stamp_ns(self._steps - _STEPS_A_SWEEP), "lidar")


def _stamp_ns(steps: int) -> int:
    """From one second on: to Nav2, a clock that leaps from zero has run out every timeout."""
    return 10**9 + steps * round(STEP_S * 1e9)
