"""A consumer MEMS IMU with its flaws, and those of its driver."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ..common.rigid import Array
from .motion import rigid

GRAVITY_M_PER_S2 = 9.81
_DIFFERENCE_S = 5e-4
_HUM_AT_RATE_S = 8.0


@dataclass(frozen=True, kw_only=True)
class Triad:
    """Three like sensors at right angles. Sizes are standard deviations, in rad/s or m/s²."""

    noise: float  # of a sample at 200 Hz
    bias: float
    bias_walk: float  # in a second
    vibration: float  # of the carrier's motors, too fast to move the pose
    full_scale: float
    scale_error: float = 0.005
    cross_talk: float = 0.002
    hum: float = (
        0.0  # the amplitude of a motor's shaking, whose frequency passes that of the samples
    )

    def read(self, true: Array, times_s: Array, rng: Generator) -> Array:
        period_s = times_s[1] - times_s[0]
        gains = np.eye(3) + rng.normal(0, self.cross_talk, (3, 3)) * (1 - np.eye(3))
        gains += np.diag(rng.normal(0, self.scale_error, 3))
        walk = rng.normal(0, self.bias_walk * np.sqrt(period_s), true.shape).cumsum(axis=0)
        hertz, phases = rng.uniform(35, 90, 3), rng.random((3, 3))
        hum = np.sin(2 * np.pi * (times_s[:, None, None] * hertz + phases)).sum(axis=2)
        values = np.einsum("ij,nj->ni", gains, true) + rng.normal(0, self.bias, 3) + walk
        values += self.vibration * np.sqrt(2 / 3) * hum
        # It starts after 3 s. The samples show it as a swell that slows down and speeds up again.
        beats = (times_s - _HUM_AT_RATE_S)[:, None] ** 2 / 4 + phases[0]
        values += self.hum * np.clip(times_s - 3, 0, 1)[:, None] * np.sin(2 * np.pi * beats)
        values = rng.normal(values, self.noise * np.sqrt(0.005 / period_s))
        count = self.full_scale / 2**15
        return np.asarray(count * np.clip(np.round(values / count), -(2**15), 2**15))


GYRO = Triad(noise=0.003, bias=0.005, bias_walk=1e-4, vibration=0.003, full_scale=34.9)
ACCELEROMETER = Triad(noise=0.03, bias=0.05, bias_walk=1e-3, vibration=0.15, full_scale=78.5)


@dataclass(frozen=True, kw_only=True)
class Imu:
    """By default it sits in the LiDAR's housing, with the same axes."""

    rate_hz: float = 200.0
    gyro: Triad = GYRO
    accelerometer: Triad = ACCELEROMETER
    sensor_from_imu: Array = field(default_factory=lambda: rigid((0.011, 0.023, -0.044)))
    delay_s: float = 0.0  # of the stamps
    jitter_s: float = 2e-4
    burst: int = 1  # samples that arrive together, and are stamped when they do
    holes_per_s: float = 0.2
    hole_s: float = 0.02
    in_degrees: bool = False
    in_g: bool = False
    has_accelerometer: bool = True
    has_gravity: bool = True  # some drivers take it out
    stalls_after_s: float = np.inf  # from then on, it repeats one reading

    def measure(
        self, sensor_pose_at: Callable[[Array], Array], duration_s: float, rng: Generator
    ) -> Array:
        """K x 7 samples: the stamp in seconds, the angular velocity and the specific force."""
        times_s = np.arange(round(duration_s * self.rate_hz)) / self.rate_hz
        before, now, after = (
            sensor_pose_at(times_s + step * _DIFFERENCE_S) @ self.sensor_from_imu
            for step in (-1, 0, 1)
        )
        turns = Rotation.from_matrix(np.linalg.solve(before, after)[:, :3, :3]).as_rotvec()
        accelerations = (before - 2 * now + after)[:, :3, 3] / _DIFFERENCE_S**2
        accelerations[:, 2] += GRAVITY_M_PER_S2 * self.has_gravity
        forces = np.einsum("nji,nj->ni", now[:, :3, :3], accelerations)

        rates = self.gyro.read(turns / (2 * _DIFFERENCE_S), times_s, rng)
        forces = self.accelerometer.read(forces, times_s, rng) * self.has_accelerometer
        samples = np.column_stack(
            [
                self._stamps_s(times_s, rng),
                np.degrees(rates) if self.in_degrees else rates,
                forces / GRAVITY_M_PER_S2 if self.in_g else forces,
            ]
        )
        stalled = np.flatnonzero(times_s > self.stalls_after_s)
        samples[stalled, 1:] = samples[stalled[:1], 1:]
        holes_s = rng.uniform(0, duration_s, rng.poisson(self.holes_per_s * duration_s))
        since_s = times_s[:, None] - holes_s
        return samples[~((since_s >= 0) & (since_s < self.hole_s)).any(axis=1)]

    def _stamps_s(self, times_s: Array, rng: Generator) -> Array:
        waits = self.burst - 1 - np.arange(len(times_s)) % self.burst
        arrivals_s = times_s + waits / self.rate_hz + rng.exponential(self.jitter_s, len(times_s))
        return np.asarray(np.maximum.accumulate(arrivals_s) + self.delay_s)
