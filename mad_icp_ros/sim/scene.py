"""A sensor that moves through a world, and everything that it measures there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ..common.rigid import Array, adjoint, invert
from ..sensors.cloud import Cloud, cloud_from_array
from ..sensors.wheel_stream import WheelReading
from ._raycast import World
from .imu import Imu
from .motion import Trajectory
from .sensors import Floats, Sensor, tilted
from .shapes import Shapes

SENSOR_FRAME, BASE_FRAME = "lidar", "base_link"
START_NS = 1_700_000_000 * 10**9  # the stamp of a scene's time zero
WHEEL_RATE_HZ, WHEEL_SCALE_ERROR = 50.0, 0.01
WHEEL_SIGMAS = np.array([0.03, 0.03, 1e3, 1e3, 1e3, 0.02])  # wheels see x, y and yaw only

# Each source of noise has its own stream, so that any scan can be made without the others.
_SCANS, _BEAMS, _IMU, _WHEELS, _AIM = range(5)
_LONGEST_GRAZING_ERROR_M = 0.08

Obscurant = Callable[[float, Floats, Floats, np.random.Generator], Floats]
"""From a scan's time, its K x B x 3 directions and its ranges to the ranges that remain."""


def stamp_of(time_s: float) -> int:
    return START_NS + round(time_s * 1e9)


def time_of(stamp_ns: int) -> float:
    return (stamp_ns - START_NS) * 1e-9


@dataclass(frozen=True)
class Layout:
    """What a scene's builder decides."""

    sensor: Sensor
    shapes: Shapes
    track: Array
    base_from_sensor: Array = field(default_factory=lambda: np.eye(4))


@dataclass(frozen=True)
class SimScan:
    """One scan and its truth: the sensor's pose in the world and its twist, at `end_s`."""

    points: Floats
    stamp_ns: int
    offsets: Floats | None
    end_s: float  # the scene's time of the last point
    pose: Array
    twist: Array

    def cloud(self, frame: str = SENSOR_FRAME) -> Cloud:
        """The scan as a driver would publish it, with point times in a field named `time`."""
        table = (
            self.points if self.offsets is None else np.column_stack([self.points, self.offsets])
        )
        layout = [(name, np.float32) for name in ("x", "y", "z", "time")[: table.shape[1]]]
        return cloud_from_array(table.view(layout).ravel(), self.stamp_ns, frame)


@dataclass(frozen=True)
class Companion:
    """Shapes that travel along a trajectory of their own, which may be the carrier's."""

    shapes: Array
    trajectory: Trajectory

    @cached_property
    def world(self) -> World:
        return World(self.shapes)


@dataclass(frozen=True)
class Scene:
    """Times are in seconds from the scene's start."""

    name: str
    seed: int
    duration_s: float
    sensor: Sensor
    shapes: Array
    base: Trajectory
    base_from_sensor: Array
    companions: tuple[Companion, ...] = ()
    obscurant: Obscurant | None = None
    wheel_track: Trajectory | None = None  # where the wheels would take the base, if they slip
    imu_model: Imu = field(default_factory=Imu)
    phase_s: float = 0.0  # when the first sweep starts

    def __len__(self) -> int:
        return round(self.duration_s * self.sensor.rate)

    def pose_at(self, times_s: ArrayLike) -> Array:
        """The sensor's true pose in the world."""
        return self.base.pose_at(times_s) @ self.base_from_sensor

    def twist_at(self, times_s: ArrayLike) -> Array:
        """The sensor's true twist, in its own frame."""
        return self.base.twist_at(times_s) @ adjoint(invert(self.base_from_sensor)).T

    def scans(self) -> Iterator[SimScan]:
        return map(self.scan, range(len(self)))

    def scan(self, index: int) -> SimScan:
        """Cast one scan, each ray from the pose at its own time. Rays that miss are left out."""
        sensor, rng = self.sensor, self._noise(_SCANS, index)
        start_s = self.phase_s + index / sensor.rate
        firings, directions = sensor.rays(start_s, rng)
        ranges = self._ranges(start_s + firings, directions, int(rng.integers(2**63)))
        if self.obscurant:
            ranges = self.obscurant(start_s, directions, ranges, rng)
        beams = ranges.shape[1]
        ranges += np.float32(self._noise(_BEAMS).normal(0, sensor.beam_bias_m, beams))

        loss = 0.01 + (ranges / sensor.max_range) ** 3  # far returns are weak
        seen = np.flatnonzero(
            (rng.random(ranges.shape, np.float32) > loss) & (ranges > sensor.min_range)
        )
        ranges = ranges.ravel()[seen]
        ranges += sensor.range_sigma(ranges) * rng.standard_normal(len(seen), np.float32)
        points = directions.reshape(-1, 3).take(seen, axis=0) * ranges[:, None]

        offsets = firings.astype(np.float32)[seen // beams]
        end_s = start_s + float(offsets.max(initial=0.0))
        timed = offsets if len(firings) > 1 else None
        return SimScan(
            points, stamp_of(start_s), timed, end_s, self.pose_at(end_s), self.twist_at(end_s)
        )

    @cached_property
    def imu(self) -> Array:
        """K x 7 samples: the stamp, the angular velocity and the specific force."""
        return self.imu_model.measure(self.pose_at, self.duration_s + 0.2, self._noise(_IMU))

    @cached_property
    def wheels(self) -> Array:
        """K x 7 samples: the time, then the base's twist, of which wheels give speed and turn."""
        rng, times = self._noise(_WHEELS), self._sample_times(WHEEL_RATE_HZ)
        scale = 1 + rng.uniform(-WHEEL_SCALE_ERROR, WHEEL_SCALE_ERROR, 6)
        twists = rng.normal((self.wheel_track or self.base).twist_at(times) * scale, WHEEL_SIGMAS)
        twists[:, 1:5] = 0.0
        return np.column_stack([times, twists])

    def wheels_for(self, scan: SimScan) -> WheelReading:
        """The `wheels` argument of `Tracker.register`, for a scan that follows its predecessor."""
        twist = self._during(self.wheels, scan, margin_s=0.25 / WHEEL_RATE_HZ)[:, 1:].mean(axis=0)
        to_sensor = adjoint(invert(self.base_from_sensor))
        to_base = adjoint(self.base_from_sensor)
        information = to_base.T @ np.diag(WHEEL_SIGMAS**-2) @ to_base
        return WheelReading(to_sensor @ twist, information, invert(self.base_from_sensor))

    def _ranges(self, times_s: Array, directions: Floats, seed: int) -> Floats:
        """What the beams meet. They leave a little beside the `directions` that are reported."""
        sensor, poses = self.sensor, self.pose_at(times_s)
        views = [(self._world, poses)]
        for companion in self.companions:
            views.append(
                (companion.world, np.linalg.inv(companion.trajectory.pose_at(times_s)) @ poses)
            )

        def cast(rays: Floats) -> Floats:
            hits = (world.cast(at, times_s, rays, sensor.max_range, seed) for world, at in views)
            return reduce(np.minimum, hits)

        if sensor.beam_error_deg:
            size = (2, directions.shape[1])
            errors = self._noise(_AIM).normal(0, np.radians(sensor.beam_error_deg), size)
            directions = tilted(directions, *errors)
        ranges = cast(directions)
        if sensor.divergence_rad:
            edge = cast(tilted(directions, sensor.divergence_rad / 3, sensor.divergence_rad / 3))
            with np.errstate(invalid="ignore"):  # both may be infinite
                depth = np.abs(edge - ranges)
                same_surface = depth < 0.1 * ranges
            ranges += np.where(same_surface, np.minimum(depth / 2, _LONGEST_GRAZING_ERROR_M), 0)
        return ranges

    def _during(self, samples: Array, scan: SimScan, margin_s: float) -> Array:
        span = (scan.end_s - 1 / self.sensor.rate - margin_s, scan.end_s + margin_s)
        return samples[slice(*np.searchsorted(samples[:, 0], span))]

    def _sample_times(self, rate_hz: float) -> Array:
        return np.arange(round((self.duration_s + 0.1) * rate_hz)) / rate_hz

    def _noise(self, source: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1 + source, index])

    @cached_property
    def _world(self) -> World:
        return World(self.shapes)
