"""Collects scans along the route until they make a keyframe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from ._mapping import RangeImage, SurfelTree, first_in_each_voxel
from .geometry import Points, angle_of, lengths, levelling, moved
from .glass import with_glass
from .graph.drift import Drift
from .keyframe import SURFEL_VOXELS, Keyframe, View, surfel_size_m
from .matching.place import Place
from .upright import up_by_surfaces, up_in_any_mount


@dataclass(frozen=True)
class SubmapOptions:
    """Lengths are in scales: the usual distance of the surfaces, from a desk to a street."""

    scale_limits_m: tuple[float, float] = (2.0, 30.0)
    length: float = 0.6
    reach: float = 3.0  # farther points are too sparse, and too unsure
    least_reach_m: float = 20.0
    # Scans of `dense_points` are taken this far apart, and thinner ones more often.
    step: float = 0.08
    step_rad: float = math.radians(20)
    dense_points: int = 20_000
    unsure_steps: float = 3.0
    first_scans: int = 3  # these are also taken at rest,
    first_scans_apart_s: float = 0.5  # so far apart
    most_dense_scans: int = 16
    most_scans: int = 48
    most_scan_points: int = 30_000
    most_points: int = 45_000


_OPTIONS = SubmapOptions()


class Moment(NamedTuple):
    """What the odometry says at one scan."""

    stamp_ns: int
    odom_from_sensor: Array
    drift: Drift  # since the start, in odom's axes
    up: Array | None  # in odom


class Seen(NamedTuple):
    """What one LiDAR saw of a scan, and from where, in the scan's frame."""

    points: Points
    intensities: NDArray[np.float32]
    origin: Points = np.zeros(3, np.float32)


class _Sight(NamedTuple):
    """The same, thinned, and in a frame at that LiDAR."""

    stamp_ns: int
    odom_from_lidar: Array
    points: Points
    intensities: NDArray[np.float32]
    image: RangeImage


class _Scan(NamedTuple):
    moment: Moment
    density: float


class Built(NamedTuple):
    moment: Moment  # in the middle of the stretch
    odom_from_keyframe: Array
    keyframe: Keyframe
    place: Place


class SubmapBuilder:
    def __init__(self) -> None:
        self._scans: list[_Scan] = []
        self._sights: list[_Sight] = []
        self._scale_m = 0.0

    def __len__(self) -> int:
        return len(self._scans)

    def wants(self, moment: Moment, is_sure: bool) -> bool:
        """Whether a scan from here would show anything new. One whose pose is unsure may blur."""
        if not self._scans:
            return True
        last = self._scans[-1]
        motion = invert(last.moment.odom_from_sensor) @ moment.odom_from_sensor
        steps = math.hypot(*motion[:3, 3]) / (_OPTIONS.step * self._scale_m)
        least_steps = last.density * (1 if is_sure else _OPTIONS.unsure_steps)
        waited_s = (moment.stamp_ns - last.moment.stamp_ns) * 1e-9
        return max(steps, angle_of(motion) / _OPTIONS.step_rad) >= least_steps or (
            len(self) < _OPTIONS.first_scans and waited_s >= _OPTIONS.first_scans_apart_s
        )

    def is_over_at(self, moment: Moment) -> bool:
        if not self._scans:
            return False
        way = moment.odom_from_sensor[:3, 3] - self._scans[0].moment.odom_from_sensor[:3, 3]
        return (
            math.hypot(*way) > _OPTIONS.length * self._scale_m
            or sum(scan.density for scan in self._scans) >= _OPTIONS.most_dense_scans
            or len(self._sights) >= _OPTIONS.most_scans
        )

    def add(self, moment: Moment, views: Sequence[Seen]) -> None:
        """A scan. Each of its views has at least one finite point."""
        rays = [view.points - view.origin for view in views]
        ranges_m = [lengths(each) for each in rays]
        count = sum(map(len, rays))
        self._scale_m += (scale_of(np.concatenate(ranges_m)) - self._scale_m) / (len(self) + 1)
        reach_m = max(_OPTIONS.reach * self._scale_m, _OPTIONS.least_reach_m)
        rng, share = np.random.default_rng(len(self)), _OPTIONS.most_scan_points / count
        for view, points, own_m in zip(views, rays, ranges_m, strict=True):
            # Near surfaces have many points in each voxel, so they are thinned first.
            luck = rng.random(len(points), np.float32)
            is_lucky = luck < share * (0.5 + (own_m / self._scale_m) ** 2)
            kept = np.flatnonzero(is_lucky & (own_m < reach_m))
            pose = moment.odom_from_sensor.copy()
            pose[:3, 3] += pose[:3, :3] @ view.origin
            taken = points.take(kept, axis=0), view.intensities[kept]
            self._sights.append(_Sight(moment.stamp_ns, pose, *taken, RangeImage(points)))
        self._scans.append(_Scan(moment, min(count / _OPTIONS.dense_points, 1.0)))

    def build(self, up: Array, *, may_turn_over: bool = False) -> Built:
        """`up` is a guess in odom, for when gravity is not known."""
        middle = self._scans[len(self) // 2].moment
        ups = [scan.moment.up for scan in self._scans if scan.moment.up is not None]
        if ups:
            up = np.sum(ups, axis=0) / np.linalg.norm(np.sum(ups, axis=0))
            middle = middle._replace(up=up)
        odom_from_keyframe = invert(levelling(up))
        odom_from_keyframe[:3, 3] = middle.odom_from_sensor[:3, 3]

        poses = invert(odom_from_keyframe) @ [sight.odom_from_lidar for sight in self._sights]
        views = [View(s.image, invert(pose)) for s, pose in zip(self._sights, poses, strict=True)]
        keyframe = self._merged(poses).seen_by(views, np.eye(4))
        means, normals = keyframe.surfels()

        if ups:
            turn = np.eye(4)
        elif may_turn_over:
            turn = levelling(up_in_any_mount(means, normals, keyframe.surfel_m, views))
        else:
            turn = levelling(up_by_surfaces(normals))
        surfels = SurfelTree(moved(turn, means), moved(turn, normals))
        views = [View(image, pose @ turn.T) for image, pose in views]
        points, origins = moved(turn, keyframe.points), moved(turn, keyframe.origins)
        keyframe = with_glass(replace(keyframe, points=points, origins=origins))
        place = Place(surfels, keyframe.surfel_m, self._scale_m, views)
        return Built(middle, odom_from_keyframe @ turn.T, keyframe, place)

    def _merged(self, poses: Array) -> Keyframe:
        clouds = [moved(pose, s.points) for pose, s in zip(poses, self._sights, strict=True)]
        points, voxel_m = np.concatenate(clouds), surfel_size_m(self._scale_m) / SURFEL_VOXELS
        kept = first_in_each_voxel(points, voxel_m)
        while len(kept) > _OPTIONS.most_points:
            voxel_m *= 1.1 * math.sqrt(len(kept) / _OPTIONS.most_points)
            kept = first_in_each_voxel(points, voxel_m)
        indices = np.arange(len(clouds), dtype=np.uint8).repeat([len(cloud) for cloud in clouds])
        intensities = np.concatenate([sight.intensities for sight in self._sights])
        return Keyframe(
            points.take(kept, axis=0),
            intensities[kept],
            indices[kept],
            evidence=np.zeros(len(kept), np.int8),
            changes=np.zeros(len(kept), np.uint8),
            origins=poses[:, :3, 3].astype(np.float32),
            voxel_m=voxel_m,
            scale_m=self._scale_m,
            sensor_height_m=math.nan,
            stamps_ns=tuple(sight.stamp_ns for sight in self._sights),
        )


def scale_of(ranges_m: NDArray[np.float32]) -> float:
    """The median range by weight of range, as a far point stands for more of the scene."""
    sample = np.sort(ranges_m[:: len(ranges_m) // 1000 | 1])
    total = np.cumsum(sample)
    return float(np.clip(sample[np.searchsorted(total, total[-1] / 2)], *_OPTIONS.scale_limits_m))
