"""Smooth trajectories of cars, robots and hands.

A track is a table with one row for each time of `clock`: x, y, z, yaw, pitch and roll of the base.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ..common.rigid import Array
from .shapes import Vector

STEP_S = 0.02
YAW, PITCH, ROLL = 3, 4, 5
_ROUTE_STEP_M = 0.02


def clock(duration_s: float) -> Array:
    """The times of a track's rows."""
    return np.arange(round(duration_s / STEP_S) + 1, dtype=np.float64) * STEP_S


def rigid(position: ArrayLike, yaw_pitch_roll: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """One 4 x 4 pose, or N of them."""
    pose = np.zeros((*np.shape(position)[:-1], 4, 4))
    # SciPy would take a quarter of the simulator's time for this.
    angles = np.moveaxis(np.asarray(yaw_pitch_roll, float), -1, 0)
    (cy, cp, cr), (sy, sp, sr) = np.cos(angles), np.sin(angles)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    pose[..., :3, :3] = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    pose[..., :3, 3] = position
    pose[..., 3, 3] = 1.0
    return pose


class Trajectory:
    """A cubic spline through a track, so that the twist is exact at any time."""

    def __init__(self, track: Array) -> None:
        self._spline = CubicSpline(np.arange(len(track)) * STEP_S, track)

    def pose_at(self, times_s: ArrayLike) -> Array:
        state = self._spline(times_s)
        return rigid(state[..., :3], state[..., 3:])

    def twist_at(self, times_s: ArrayLike) -> Array:
        """Linear, then angular velocity, in the moving frame."""
        state, rates = self._spline(times_s), self._spline(times_s, 1)
        linear = Rotation.from_euler("ZYX", state[..., 3:]).inv().apply(rates[..., :3])
        pitch, roll = state[..., PITCH], state[..., ROLL]
        yaw_rate, pitch_rate, roll_rate = np.moveaxis(rates[..., 3:], -1, 0)
        angular = [
            roll_rate - yaw_rate * np.sin(pitch),
            pitch_rate * np.cos(roll) + yaw_rate * np.cos(pitch) * np.sin(roll),
            yaw_rate * np.cos(pitch) * np.cos(roll) - pitch_rate * np.sin(roll),
        ]
        return np.concatenate([linear, np.stack(angular, axis=-1)], axis=-1)


def wobble(rng: Generator, along: Array, rms: float, low: float, high: float) -> Array:
    """A smooth random signal with between `low` and `high` cycles for each unit of `along`."""
    frequencies = np.geomspace(low, high, 6) * rng.uniform(0.85, 1.15, 6)
    amplitudes = frequencies**-1.0
    amplitudes *= rms * np.sqrt(2) / np.linalg.norm(amplitudes)
    waves = np.sin(2 * np.pi * (np.outer(along, frequencies) + rng.random(6)))
    return np.asarray(waves @ amplitudes)


def smooth(values: Array, sigma_rows: float) -> Array:
    """A Gaussian blur along the rows that keeps the value and the slope at both ends."""
    margin = int(6 * sigma_rows) + 1
    widths = [(margin, margin)] + [(0, 0)] * (values.ndim - 1)
    padded = np.pad(values, widths, mode="reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, sigma_rows, axis=0, truncate=6)[margin:-margin])


def resample(at: Array, knots: ArrayLike, rows: ArrayLike) -> Array:
    """Interpolate each column of `rows` linearly."""
    return np.column_stack(
        [np.interp(at, np.asarray(knots), column) for column in np.transpose(rows)]
    )


def follow(
    waypoints: ArrayLike,
    speeds: Array,
    corner_m: float,
    acceleration: float = 2.5,
) -> Array:
    """The track that faces along a route with rounded corners.

    `speeds` gives the wanted speed at each time. The route's bends and the limit on acceleration,
    along the route and across it, may lower it.
    """
    corners = np.asarray(waypoints, dtype=float)
    lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    step = max(_ROUTE_STEP_M, corner_m / 30)
    route = smooth(resample(np.arange(0, lengths[-1], step), lengths, corners), corner_m / step)
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(route, axis=0), axis=1))]
    heading = np.unwrap(np.arctan2(np.gradient(route[:, 1]), np.gradient(route[:, 0])))

    squared_limit = acceleration / np.maximum(np.abs(np.gradient(heading, along)), 1e-6)
    squared_limit[-1] = 0.0
    braking = 2 * acceleration * along
    limit = np.sqrt(np.minimum.accumulate((squared_limit + braking)[::-1])[::-1] - braking)

    distances, speed = [0.0], speeds[0]
    for wanted in speeds[1:]:
        speed = min(wanted, np.interp(distances[-1], along, limit), speed + acceleration * STEP_S)
        distances.append(distances[-1] + speed * STEP_S)
    distance = smooth(np.array(distances), 0.25 / STEP_S)
    rows = CubicSpline(along, np.column_stack([route, heading]))(distance)
    return np.column_stack([rows, np.zeros((len(rows), 2))])


def from_rest(times: Array) -> Array:
    """A factor that is 0 for the first half second, and rises smoothly to 1 in the next two."""
    return np.asarray((1 - np.cos(np.pi * np.clip((times - 0.5) / 2, 0, 1))) / 2)


def _shake(rng: Generator, times: Array, rms: Vector, low_hz: float, high_hz: float) -> Array:
    return np.column_stack([wobble(rng, times, size, low_hz, high_hz) for size in rms])


def _speed(track: Array) -> Array:
    return np.asarray(np.linalg.norm(np.gradient(track[:, :2], STEP_S, axis=0), axis=1))


def on_suspension(rng: Generator, times: Array, track: Array) -> Array:
    """A car's body: it dives when braking, leans out of bends and rides over bumps."""
    speed = _speed(track)
    bumps = _shake(rng, times, (0, 0, 0.008, 0, 0.003, 0.003), 0.4, 2.0)
    body = track + bumps * np.tanh(speed / 8)[:, None]
    body[:, PITCH] -= 0.005 * np.gradient(speed, STEP_S)
    body[:, ROLL] += 0.008 * speed * np.gradient(track[:, YAW], STEP_S)
    return np.asarray(body)


def on_castors(rng: Generator, times: Array, track: Array) -> Array:
    """An indoor robot, which rattles a little while it rolls."""
    rattle = _shake(rng, times, (0, 0, 0.001, 0, 0.002, 0.002), 0.5, 4.0)
    return np.asarray(track + rattle * np.tanh(_speed(track) ** 2)[:, None])


def on_legs(rng: Generator, times: Array, track: Array) -> Array:
    """A trotting robot: it rocks by two degrees at 3 to 8 Hz, and bounces with each step."""
    rocking = _shake(rng, times, (0.002, 0.002, 0.002, 0.012, 0.023, 0.023), 3.0, 8.0)
    rocking[:, 2] += 0.008 * np.sin(2 * np.pi * rng.uniform(3.6, 4.4) * times)
    return np.asarray(track + rocking * from_rest(times)[:, None])


def on_rotors(rng: Generator, times: Array, track: Array) -> Array:
    """A multicopter in gusts. It leans into its acceleration, so it feels none sideways."""
    gusts = _shake(rng, times, (0.1, 0.1, 0.15, 0.15, 0, 0), 0.15, 0.9)
    flown = track + gusts * from_rest(times)[:, None]
    east, north, up = np.gradient(np.gradient(flown[:, :3], STEP_S, axis=0), STEP_S, axis=0).T
    level = (east + 1j * north) * np.exp(-1j * flown[:, YAW])
    flown[:, PITCH] = np.arctan2(level.real, 9.81 + up)
    flown[:, ROLL] = -np.arctan2(level.imag, np.hypot(level.real, 9.81 + up))
    return np.asarray(flown)


def in_hand(rng: Generator, times: Array, track: Array, shakiness: float = 1.0) -> Array:
    """A carried sensor: it sways slowly, trembles, and bobs with each step."""
    sway = _shake(rng, times, (0.03, 0.03, 0.02, 0.1, 0.06, 0.05), 0.1, 0.8)
    tremble = _shake(rng, times, (0.003, 0.003, 0.003, 0.008, 0.008, 0.008), 1.0, 4.0)
    step = 2 * np.pi * rng.uniform(1.6, 1.9) * times + wobble(rng, times, 1.0, 0.05, 0.2)
    gait = np.outer(np.sin(step), (0, 0, 0.02, 0, 0.015, 0))
    gait += np.outer(np.sin(step / 2), (0, 0, 0, 0.025, 0, 0.02))
    gait *= np.tanh(2 * _speed(track) ** 2)[:, None]
    return np.asarray(track + (shakiness * (sway + tremble) + gait) * from_rest(times)[:, None])
