"""What grids are drawn from, and how a map's keyframes give that."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ...common.rigid import Array
from .._mapping import first_in_each_voxel
from ..geometry import Points, lengths, moved, transformed
from ..keyframe import GLASS, Keyframe, PlacedKeyframe
from ..visit import Visit

_REACH_M = 45.0  # farther points are too unsure of their height
GAP_SPACINGS, _GLASS_GAP_M = 1.8, 0.6
_SURE_EXCESS_M = 2.0  # of effective length, in a step whose motion was measured
_LONGEST_STEP_M, _LONGEST_STEP_S = 5.0, 60.0  # beyond either, a step need not have been straight
_FLOOR_THICKNESS_M = 0.15
FLOOR_SPACING_M = 1.0


class Batch(NamedTuple):
    """Points in a frame of their own. Each further array has a row for each."""

    map_from_batch: Array
    points: Points
    origins: Points | None  # from where they were seen, if that is known
    sightings: NDArray[np.float32]
    gaps_m: NDArray[np.float32]  # the widest that the points of one surface may leave
    is_new: NDArray[np.bool_]  # whether it stands where an earlier visit saw room


class Site(NamedTuple):
    """Positions are N x 3, in the map."""

    batches: Sequence[Callable[[], Batch]]
    bounds_m: Array  # the least and the largest x and y
    up: Array
    stood_m: Array  # places on the floor, roughly; the first is on the map's first storey
    floors_m: Callable[[], Array]  # more of them, wherever floor was seen
    spacing_m: float  # of the points
    may_have_floor: bool = True
    steps_m: Array = np.empty((0, 2, 3))  # those that the robot has taken, on the floor
    is_sure: NDArray[np.bool_] = np.empty(0, bool)  # of each step


def site_of(keyframes: Sequence[PlacedKeyframe], visits: Sequence[Visit] = ()) -> Site:
    footprints_m = np.concatenate([_footprints_m(*placed) for placed in keyframes])
    tree, routes_m, is_sure = cKDTree(footprints_m), [], [np.empty(0, bool)]
    seconds = [np.empty(0)]
    for visit in (each for each in visits if len(each.scans) > 1):
        # The base need not lie on the floor.
        base_m = visit.poses[:, :3, 3]
        routes_m.append(
            base_m + np.median(footprints_m[tree.query(base_m)[1]] - base_m, axis=0) * [0, 0, 1]
        )
        unobserved_m = np.diff(visit.scans["looseness_m"]) - lengths(np.diff(base_m, axis=0))
        is_sure.append(unobserved_m < _SURE_EXCESS_M)
        seconds.append(np.diff(visit.scans["stamp_ns"]) * 1e-9)
    steps = (np.stack([route[:-1], route[1:]], axis=1) for route in routes_m)
    steps_m = np.concatenate([np.empty((0, 2, 3)), *steps])
    is_short = lengths(steps_m[:, 1] - steps_m[:, 0]) < _LONGEST_STEP_M
    is_short &= np.concatenate(seconds) < _LONGEST_STEP_S
    steps_m, sure = steps_m[is_short], np.concatenate(is_sure)[is_short]

    corners_m = np.concatenate([footprints_m, *routes_m, *(_corners_m(*it) for it in keyframes)])
    up = np.sum([pose[:3, 2] for _, pose in keyframes], axis=0)
    return Site(
        [partial(_batch_of, placed) for placed in keyframes],
        np.array([corners_m[:, :2].min(axis=0), corners_m[:, :2].max(axis=0)]),
        up / np.linalg.norm(up) if np.linalg.norm(up) > 0.1 else np.array([0.0, 0.0, 1.0]),
        np.concatenate([footprints_m, steps_m[sure, 1]]),
        lambda: np.concatenate([_floor_m(*placed) for placed in keyframes]),
        float(np.median([keyframe.voxel_m for keyframe, _ in keyframes])),
        steps_m=steps_m,
        is_sure=sure,
    )


def _batch_of(placed: PlacedKeyframe) -> Batch:
    keyframe = placed.keyframe
    keyframe = keyframe.only((keyframe.evidence >= 0) & (lengths(keyframe.points) < _REACH_M))
    gaps_m = np.where(keyframe.evidence == GLASS, _GLASS_GAP_M, GAP_SPACINGS * keyframe.voxel_m)
    return Batch(
        placed.map_from_keyframe,
        keyframe.points,
        keyframe.origins.take(keyframe.origin_indices, axis=0),
        keyframe.evidence.clip(1).astype(np.float32),
        gaps_m.astype(np.float32),
        keyframe.changes > 0,
    )


def _footprints_m(keyframe: Keyframe, pose: Array) -> Array:
    return transformed(pose, keyframe.origins - [0, 0, keyframe.sensor_height_m])


def _corners_m(keyframe: Keyframe, pose: Array) -> Array:
    sample = keyframe.points[::7][keyframe.evidence[::7] >= 0]
    turned = moved(pose * [1, 1, 1, 0], sample[lengths(sample) < _REACH_M])
    return np.asarray(pose[:3, 3] + [turned.min(axis=0, initial=0), turned.max(axis=0, initial=0)])


def _floor_m(keyframe: Keyframe, pose: Array) -> Array:
    floor_m = np.median(keyframe.origins[:, 2]) - keyframe.sensor_height_m
    points = keyframe.points[np.abs(keyframe.points[:, 2] - floor_m) < _FLOOR_THICKNESS_M]
    return transformed(pose, points[first_in_each_voxel(points, FLOOR_SPACING_M)])
