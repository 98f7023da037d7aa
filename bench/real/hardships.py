"""What ordinarily befalls real scans. Each takes a cut of a recording, and gives a harder one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from mad_icp_ros.mapping.geometry import Points, lengths, moved
from mad_icp_ros.sensors.scan_reader import Scan

from ..sequences import Setup, subset
from ..timed_poses import TimedPoses


class Cut(NamedTuple):
    """The sensor's x is about forward, and its z about up."""

    setup: Setup
    scans: list[Scan]
    truth: TimedPoses

    def keeping(self, choose: Callable[[Points], NDArray[np.bool_]]) -> "Cut":
        return self._replace(scans=[subset(scan, choose(scan.points)) for scan in self.scans])

    def with_points(self, change: Callable[[Points], Points]) -> "Cut":
        return self._replace(scans=[s._replace(points=change(s.points)) for s in self.scans])

    def sample(self) -> Points:
        """Some points of each scan."""
        return np.concatenate([s.points[:: len(s.points) // 200 + 1] for s in self.scans])


Hardship = Callable[[Generator, Cut], Cut]


def fewer_points(rng: Generator, cut: Cut) -> Cut:
    """From 1,500 to 8,000 at random, and at most half."""
    count = np.exp(rng.uniform(*np.log([1500, 8000])))
    return cut.keeping(lambda points: rng.random(len(points)) < min(count / len(points), 0.5))


def fewer_beams(rng: Generator, cut: Cut) -> Cut:
    """A band of elevation every four degrees. It takes half the beams of a sparse sensor."""
    share, phase = 0.5 if len(cut.scans[0].points) < 40_000 else 0.2, rng.random()

    def choose(points: Points) -> NDArray[np.bool_]:
        elevations_deg = np.degrees(np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1])))
        return np.asarray((elevations_deg / 4 + phase) % 1 < share)

    return cut.keeping(choose)


def shorter_range(rng: Generator, cut: Cut) -> Cut:
    """The farthest 15 to 35 % of the points are lost."""
    reach_m = np.quantile(lengths(cut.sample()), rng.uniform(0.65, 0.85))
    return cut.keeping(lambda points: lengths(points) < reach_m)


def _sector(cut: Cut, towards_rad: float, share: float) -> Callable[[Points], NDArray[np.bool_]]:
    """Tells the points within the angle of a direction that holds this share of all."""

    def nearness(points: Points) -> Points:
        return np.asarray(np.cos(np.arctan2(points[:, 1], points[:, 0]) - np.float32(towards_rad)))

    least = np.quantile(nearness(cut.sample()), 1 - share)
    return lambda points: nearness(points) > least


def narrower_view(rng: Generator, cut: Cut) -> Cut:
    """It looks ahead, and keeps 25 to 60 % of the points."""
    return cut.keeping(_sector(cut, 0.0, rng.uniform(0.25, 0.6)))


def blocked_view(rng: Generator, cut: Cut) -> Cut:
    """A sector with 25 to 50 % of the points is hidden."""
    x, y, _ = rng.choice(cut.sample())
    is_hidden = _sector(cut, np.arctan2(y, x), rng.uniform(0.25, 0.5))
    return cut.keeping(lambda points: ~is_hidden(points))


def noise(rng: Generator, cut: Cut) -> Cut:
    """2 to 5 cm in range, or a quarter of that for a depth camera; and 2 % of stray echoes."""
    sigma_m = rng.uniform(0.02, 0.05) / (4 if cut.setup.place == "room" else 1)

    def change(points: Points) -> Points:
        scales = 1 + sigma_m * rng.standard_normal(len(points), np.float32) / lengths(points)
        strays = rng.integers(len(points), size=len(points) // 50)
        scales[strays] = rng.uniform(0.2, 1, len(strays))
        return np.asarray(points * scales[:, None], np.float32)

    return cut.with_points(change)


def missing_scans(rng: Generator, cut: Cut) -> Cut:
    """A quarter of them at random, and three to eight in a row."""
    is_kept = rng.random(len(cut.scans)) > 0.25
    start = rng.integers(len(is_kept) // 4, len(is_kept) // 2)
    is_kept[start : start + rng.integers(3, 9)] = False
    return cut._replace(scans=[cut.scans[index] for index in np.flatnonzero(is_kept)])


def _retimed(cut: Cut, scans: list[Scan], factor: float) -> Cut:
    """Every time since the first scan is multiplied. A negative factor turns time round."""
    first_ns, order = scans[0].stamp_ns, 1 if factor > 0 else -1
    retimed = [
        Scan(
            scan.points,
            first_ns + round(factor * (scan.stamp_ns - first_ns)),
            None if scan.offsets is None else factor * scan.offsets,
        )
        for scan in scans[::order]
    ]
    times_s = first_ns * 1e-9 + factor * (cut.truth.times_s - first_ns * 1e-9)
    return Cut(cut.setup, retimed, TimedPoses(times_s[::order], cut.truth.poses[::order]))


def backwards(rng: Generator, cut: Cut) -> Cut:
    return _retimed(cut, cut.scans, -1.0)


def faster(rng: Generator, cut: Cut) -> Cut:
    """Twice as fast, at the same rate of scans."""
    return _retimed(cut, cut.scans[::2], 0.5)


def another_mount(rng: Generator, cut: Cut) -> Cut:
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return turned(cut, turn)


def turned(cut: Cut, new_from_old: NDArray[np.float64]) -> Cut:
    """With other axes of the sensor."""
    truth = TimedPoses(cut.truth.times_s, cut.truth.poses @ new_from_old.T)
    return cut.with_points(lambda points: moved(new_from_old, points))._replace(truth=truth)
