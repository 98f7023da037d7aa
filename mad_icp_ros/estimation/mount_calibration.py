"""Refines the mounts and the clocks of further LiDARs, while the robot drives.

Their scans are located among the surfaces that the first LiDAR has seen lately. So the views need
not overlap at one time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, adjoint, invert, small_step
from ..parameters.estimator import Config
from ..sensors.lidar_stream import Share
from . import _core
from .estimate import Estimate, Status
from .mount_filter import MountFilter
from .tracker import Part, Tracker, core_config

# A scan joins the reference after so far a move. The distance is in mean ranges.
_REFERENCE_RANGES, _REFERENCE_RAD = 0.2, math.radians(20)
# From one place, further scans would only repeat the errors of the first few.
_SCANS_AT_REST, _STEP_M, _STEP_RAD = 4, 0.15, math.radians(2)
_STEPS_WHEN_HARMLESS, _STEPS_WHEN_KNOWN = 3, 30
_LEAST_FITNESS = 0.1
_PATIENCE = 150  # attempts, after which the views are taken never to overlap


@dataclass
class _Lidar:
    by_tf: Array
    filter: MountFilter = field(default_factory=MountFilter)
    attempts: int = 0
    last_pose: Array = field(default_factory=lambda: np.eye(4))  # at the last attempt


class MountCalibration:
    """LiDARs go by the numbers of their parts. Those on joints are left as TF has them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._reference: _core.ReferenceMap | None = None
        self._newest: tuple[Array, float] | None = None  # its last pose, and the mean range there
        self._maps_begun = 0
        self._lidars: dict[int, _Lidar] = {}

    def filter_of(self, sensor: int) -> MountFilter | None:
        return self._lidars[sensor].filter if sensor in self._lidars else None

    def is_pending(self, sensor: int) -> bool:
        """Whether its mount may still be harmfully wrong, and may yet be found."""
        lidar = self._lidars.get(sensor)
        return lidar is not None and not lidar.filter.is_harmless and lidar.attempts < _PATIENCE

    def corrected(self, part: Part) -> Part:
        """A part with TF's mount. If that has changed, the calibration begins anew."""
        if part.sensor == 0 or len(part.mounts) != 1:
            self._lidars.pop(part.sensor, None)
            return part
        lidar = self._lidars.get(part.sensor)
        if lidar is None or not np.allclose(lidar.by_tf, part.mounts[0]):
            lidar = self._lidars[part.sensor] = _Lidar(part.mounts[0])
        return part._replace(mounts=[lidar.by_tf @ lidar.filter.correction])

    def learn(self, sweep: Sequence[tuple[Share, Part]], tracker: Tracker, found: Estimate) -> None:
        """From the corrected parts of the sweep that the tracker has just `found`."""
        first = sweep[0][1]
        if first.sensor != 0 or len(first.mounts) != 1 or not self._lidars:
            return
        self._reference = self._reference or _core.ReferenceMap(core_config(self._config))
        if found.status is not Status.TRACKING or tracker.maps_begun != self._maps_begun:
            self._reference.clear()  # the pose may have slipped against it
            self._newest, self._maps_begun = None, tracker.maps_begun
        if found.status is not Status.TRACKING:
            return
        if self._is_new_view(found.pose) and len(points := _as_seen(first, tracker)):
            self._reference.add(points, found.pose @ first.mounts[0])
            self._newest = found.pose, float(np.linalg.norm(points[::16], axis=1).mean())
        for share, part in sweep[1:]:
            if (lidar := self._lidars.get(part.sensor)) and _is_due(lidar, found.pose):
                _measure(lidar, share, _as_seen(part, tracker), found, self._reference)

    def _is_new_view(self, pose: Array) -> bool:
        if self._newest is None:
            return True
        last, range_m = self._newest
        return _steps_between(last, pose, _REFERENCE_RANGES * range_m, _REFERENCE_RAD) >= 1


def _is_due(lidar: _Lidar, pose: Array) -> bool:
    steps = _STEPS_WHEN_HARMLESS if lidar.filter.is_harmless else 1
    if lidar.attempts >= _PATIENCE or not lidar.filter.unknown_parts(np.eye(3)):
        steps = _STEPS_WHEN_KNOWN
    has_moved = _steps_between(lidar.last_pose, pose, _STEP_M, _STEP_RAD) >= steps
    return has_moved or lidar.attempts < _SCANS_AT_REST


def _measure(
    lidar: _Lidar,
    share: Share,
    points: NDArray[np.float32],
    found: Estimate,
    reference: _core.ReferenceMap,
) -> None:
    lidar.attempts, lidar.last_pose = lidar.attempts + 1, found.pose
    mount = lidar.by_tf @ lidar.filter.correction
    located = reference.locate(points, found.pose @ mount, lidar.filter.is_rough)
    if located is None or located[2] < _LEAST_FITNESS:
        return
    lidar.filter.update(
        invert(found.pose @ lidar.by_tf) @ located[0],
        located[1],
        adjoint(invert(mount)) @ found.twist,
        share.cuts[-1][0].time_offset_ns * 1e-9,
    )
    share.lidar.time_offset_ns = round(lidar.filter.time_offset_s * 1e9)


def _as_seen(part: Part, tracker: Tracker) -> NDArray[np.float32]:
    """Deskewed, in the LiDAR's own frame."""
    mount = part.mounts[0].astype(np.float32)
    points: NDArray[np.float32] = np.einsum(
        "ji,nj->ni", mount[:3, :3], tracker.deskew([part])[0] - mount[:3, 3]
    )
    return points


def _steps_between(one: Array, other: Array, step_m: float, step_rad: float) -> float:
    step = small_step(one, other)
    return max(math.hypot(*step[:3]) / step_m, math.hypot(*step[3:]) / step_rad)
