"""A sensor's poses at known times, and the scans that they place."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation, Slerp

from mad_icp_ros.common.rigid import Array
from mad_icp_ros.mapping.geometry import Points, moved
from mad_icp_ros.sensors.scan_reader import Scan
from mad_icp_ros.sim.motion import resample
from mad_icp_ros.sim.scene import SimScan

_SLICES = 32  # of a sweep, each of which gets one pose


def sweep_times_s(scans: Iterable[Scan | SimScan], share: float = 1.0) -> Array:
    """When each sweep has come so far: 0 is its first point, and 1 its last."""

    def offset_s(offsets: Array | Points | None) -> float:
        return 0.0 if offsets is None else float(offsets.min()) + share * float(np.ptp(offsets))

    return np.array([scan.stamp_ns * 1e-9 + offset_s(scan.offsets) for scan in scans])


def slices_of(scan: Scan | SimScan) -> list[tuple[float, slice | NDArray[np.intp]]]:
    """Parts of a sweep that are short enough for one pose, each as its time and its points."""
    if scan.offsets is None:
        return [(scan.stamp_ns * 1e-9, slice(None))]
    parts = np.array_split(np.argsort(scan.offsets, kind="stable"), _SLICES)
    return [(scan.stamp_ns * 1e-9 + float(scan.offsets[p].mean()), p) for p in parts if len(p)]


@dataclass(frozen=True)
class TimedPoses:
    times_s: Array  # increasing
    poses: Array

    def at(self, times_s: ArrayLike) -> Array:
        """Interpolated. Beyond the ends, the pose is that of the end."""
        within_s = np.clip(times_s, self.times_s[0], self.times_s[-1])
        poses = np.tile(np.eye(4), (len(within_s), 1, 1))
        poses[:, :3, :3] = self._rotation_at(within_s).as_matrix()
        poses[:, :3, 3] = resample(within_s, self.times_s, self.poses[:, :3, 3])
        return poses

    def twists(self) -> Array:
        """The mean over each step."""
        steps = np.linalg.solve(self.poses[:-1], self.poses[1:])
        turns = Rotation.from_matrix(steps[:, :3, :3]).as_rotvec()
        return np.asarray(np.hstack([steps[:, :3, 3], turns]) / np.diff(self.times_s)[:, None])

    def placed(self, scan: Scan | SimScan) -> Points:
        """Its points in the poses' frame, each from where the sensor was at its time."""
        times_s, parts = zip(*slices_of(scan), strict=True)
        points = np.empty_like(scan.points)
        for pose, part in zip(self.at(times_s), parts, strict=True):
            points[part] = moved(pose, scan.points[part])
        return points

    @cached_property
    def _rotation_at(self) -> Slerp:
        return Slerp(self.times_s, Rotation.from_matrix(self.poses[:, :3, :3]))
