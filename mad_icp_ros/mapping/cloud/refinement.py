"""Makes a map sharp: refines the poses of its scans against the planes that they share."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ...common.rigid import Array, invert
from .._mapping import adjust_to_planes
from ..contents import Contents, Progress, quietly
from ..geometry import Points, moved
from ..keyframe import Keyframe
from ..visit import Visit

_VOXEL_SCALES, _VOXEL_LIMITS_M = 1 / 14, (0.1, 1.2)
_ROUNDS = (
    2.0,
    1.4,
    1.0,
    1.0,
)  # each has voxels of so many times that size, on a lattice of its own
_ITERATIONS = 4
_HELD_POINTS, _HELD_WITHIN_SCALES = 15_000, 2.0  # of a keyframe that stays where it is


class Sample(NamedTuple):
    """Some points of a scan."""

    stamp_ns: int
    points: Points
    base_from_points: Array  # their frame is at the sensor


Samples = Mapping[str, Sequence[Sample]]  # by visit, in the order of their scans


class Refined(NamedTuple):
    contents: Contents
    stamps_ns: list[int]
    thicknesses_m: Array  # at each stamp, how far a scan is from the planes, as one sigma


def refined(
    contents: Contents, samples: Samples, progress: Progress = quietly, *, moves: bool = True
) -> Refined:
    """The visits without samples stay, and hold the others. Nodes stay too, and so the frame."""
    scans = [
        (visit, numbers[each.stamp_ns], each)
        for visit in contents.visits
        for numbers in [_scan_numbers(visit)]
        for each in samples.get(visit.id, ())
        if each.stamp_ns in numbers
    ]
    if len(scans) < 2 or not contents.keyframes:
        return Refined(contents, [], np.empty(0))
    mounts = np.array([each.base_from_points for *_, each in scans])
    priors = np.array([visit.poses[number] for visit, number, _ in scans]) @ mounts
    scale_m = float(np.median([keyframe.scale_m for keyframe, _ in contents.keyframes]))
    held = _held(contents, {visit.id for visit, *_ in scans}, priors, scale_m)

    parts = [*(each.points for *_, each in scans), *(points for points, _ in held)]
    points, ends = np.concatenate(parts), np.cumsum([len(part) for part in parts]).tolist()
    rows = np.concatenate([priors, *(pose[None] for _, pose in held)]).reshape(-1, 16)
    poses, is_free = rows.copy(), [moves] * len(scans) + [False] * len(held)
    rng, voxel_m = np.random.default_rng(0), np.clip(_VOXEL_SCALES * scale_m, *_VOXEL_LIMITS_M)
    for size in progress(_ROUNDS if moves else _ROUNDS[-1:], "refining"):
        lattice = size * voxel_m, size * float(voxel_m) * rng.random(3, np.float32)
        found_m = adjust_to_planes(
            points, ends, is_free, rows, poses, *lattice, _ITERATIONS * moves
        )

    if moves:
        shifts = mounts @ np.linalg.solve(priors, poses[: len(scans)].reshape(-1, 4, 4))
        by_visit: dict[Visit, dict[int, Array]] = defaultdict(dict)
        for (visit, number, _), shift in zip(scans, shifts @ np.linalg.inv(mounts), strict=True):
            by_visit[visit][number] = shift
        visits = (_shifted(it, by_visit[it]) if it in by_visit else it for it in contents.visits)
        contents = dataclasses.replace(contents, visits=tuple(visits))
    return Refined(contents, [each.stamp_ns for *_, each in scans], found_m[: len(scans)])


def samples_in_keyframes(contents: Contents) -> Samples:
    """For a map whose recording is not at hand. Those of a refined visit give none."""
    samples: dict[str, list[Sample]] = defaultdict(list)
    for visit in contents.visits:
        numbers = _scan_numbers(visit)
        for node, keyframe in visit.keyframes.items():
            still, stamps_ns = keyframe.still(), np.array(keyframe.stamps_ns)
            for stamp_ns in (each for each in dict.fromkeys(keyframe.stamps_ns) if each in numbers):
                mount, origin = np.eye(4), still.origins[keyframe.stamps_ns.index(stamp_ns)]
                mount[:3, 3] = origin
                points = still.points[stamps_ns[still.origin_indices] == stamp_ns] - origin
                base_from_odom = invert(visit.scans["odom_pose"][numbers[stamp_ns]])
                mount = base_from_odom @ visit.nodes["odom_pose"][node] @ mount
                samples[visit.id].append(Sample(stamp_ns, points, mount))
    return samples


def _scan_numbers(visit: Visit) -> dict[int, int]:
    """By stamp. Scans that share one, as after a clock was set back, cannot be told apart."""
    stamps_ns = visit.scans["stamp_ns"].tolist()
    counts = Counter(stamps_ns)
    return {stamp: number for number, stamp in enumerate(stamps_ns) if counts[stamp] == 1}


def _held(
    contents: Contents, free: set[str], poses: Array, scale_m: float
) -> list[tuple[Points, Array]]:
    route = cKDTree(poses[:, :3, 3])
    return [
        (keyframe.still().points[:: len(keyframe.points) // _HELD_POINTS + 1], pose)
        for (visit, _), (keyframe, pose) in zip(
            contents.keyframe_nodes, contents.keyframes, strict=True
        )
        if visit.id not in free and route.query(pose[:3, 3])[0] < _HELD_WITHIN_SCALES * scale_m
    ]


def _shifted(visit: Visit, shifts: Mapping[int, Array]) -> Visit:
    """Each scan by a motion in its own frame. The first stays, and the rest are interpolated."""
    numbers = sorted({0, *shifts})
    known = np.array([shifts[number] if number else np.eye(4) for number in numbers])
    vectors = np.hstack(
        [known[:, :3, 3], Rotation.from_matrix(known[:, :3, :3].copy()).as_rotvec()]
    )
    every = np.array([np.interp(np.arange(len(visit.scans)), numbers, it) for it in vectors.T]).T
    motions = np.tile(np.eye(4), (len(every), 1, 1))
    motions[:, :3, 3], motions[:, :3, :3] = (
        every[:, :3],
        Rotation.from_rotvec(every[:, 3:]).as_matrix(),
    )
    scans = visit.scans.copy()
    scans["odom_pose"] = scans["odom_pose"] @ motions

    map_from_odom = visit.poses @ motions @ np.linalg.inv(visit.scans["odom_pose"])
    by_stamp = {stamp: map_from_odom[number] for stamp, number in _scan_numbers(visit).items()}
    keyframes = {
        node: _rebuilt(keyframe, visit.nodes[node], by_stamp)
        for node, keyframe in visit.keyframes.items()
    }
    return dataclasses.replace(visit, scans=scans, keyframes=keyframes, odom_from_given=None)


def _rebuilt(keyframe: Keyframe, node: np.void, map_from_odom: Mapping[int, Array]) -> Keyframe:
    """With each of its scans where that now lies."""
    points, origins = keyframe.points.copy(), keyframe.origins.copy()
    for index, stamp_ns in enumerate(keyframe.stamps_ns):
        if stamp_ns in map_from_odom:
            motion = invert(node["pose"]) @ map_from_odom[stamp_ns] @ node["odom_pose"]
            own = np.flatnonzero(keyframe.origin_indices == index)
            points[own], origins[index] = (
                moved(motion, points[own]),
                moved(motion, origins[[index]])[0],
            )
    return dataclasses.replace(keyframe, points=points, origins=origins, stamps_ns=())
