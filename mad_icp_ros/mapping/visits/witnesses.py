"""What the keyframes of some visits say of the points of another."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ...common.rigid import Array, invert
from .._mapping import first_in_each_voxel
from ..geometry import Points, lengths, moved
from ..keyframe import Keyframe, PlacedKeyframe, is_edge_on

Mask = NDArray[np.bool_]

# Lengths in scales.
_FARTHEST_WITNESS = 4.0
_SURE_RANGE = 3.0  # beyond it, a keyframe's rays are too far apart to show empty space
# Lengths in surfels.
_SAME_POINT = 0.5
_SAME_THING = 2.0
_FEWEST_SAMPLES = 3  # of a thing: a lone one that was seen through is an edge or a leaf
_LEAST_VOTES = 1.5
_VOTES = np.array([0.0, 0.1, -1.0])  # for a point that is unseen, seen and seen through
_SPACING_SHARE = 0.03  # of their range, by which far points may be apart on one surface
_MOST_WITNESSES, _KEYFRAMES_IN_MEMORY = 32, 48
_RASTER_CELLS = 256  # on a side; it repeats beyond that


class Witnesses:
    """A keyframe among `placed` may be replaced by another at the same pose.

    While none is, several threads may ask at once.
    """

    def __init__(self, placed: Sequence[PlacedKeyframe]) -> None:
        self.placed = list(placed)
        self._positions_m = np.reshape([pose[:3, 3] for _, pose in placed], (-1, 3))
        self._views = lru_cache(_KEYFRAMES_IN_MEMORY)(Keyframe.views)
        self._tree = lru_cache(_KEYFRAMES_IN_MEMORY)(lambda it: _tree_of(it.still().points))

    def distances_m(self, pose: Array) -> Array:
        return lengths(self._positions_m - pose[:3, 3])

    def seen_through(self, own: PlacedKeyframe) -> Mask:
        """The points of things that they have seen through, and do not have themselves.

        No ray passes a thing's foot, so what is near the samples that were passed goes with them.
        """
        keyframe, samples = own.keyframe, _samples(own.keyframe)
        passed, same_m = self._passed(own, samples), _SAME_POINT * keyframe.surfel_m
        passed = passed[self._lack(own, passed, same_m)]
        if len(passed) >= _FEWEST_SAMPLES:  # only now are the normals worth their time
            passed = self._passed(own, passed, _normals_at(keyframe, passed))
        reach_m = _SAME_THING * keyframe.surfel_m
        company = _tree_of(passed).query_ball_point(passed, reach_m, return_length=True)
        return self._lacking_round(own, passed[company >= _FEWEST_SAMPLES], reach_m, same_m)

    def unknown(self, own: PlacedKeyframe) -> Mask:
        """The points on surfaces that they do not have."""
        samples, surfel_m = _samples(own.keyframe), own.keyframe.surfel_m
        gaps_m = np.maximum(_SPACING_SHARE * lengths(samples), surfel_m)
        seeds = samples[self._lack(own, samples, gaps_m)]
        return self._lacking_round(own, seeds, surfel_m, _SAME_POINT * surfel_m)

    def lack(self, own: PlacedKeyframe, is_asked: Mask) -> Mask:
        """Those of the points that they do not have."""
        mask, same_m = is_asked.copy(), _SAME_POINT * own.keyframe.surfel_m
        mask[is_asked] = self._lack(own, own.keyframe.points[is_asked], same_m)
        return mask

    def _passed(
        self, own: PlacedKeyframe, samples: Points, normals: Points | None = None
    ) -> Points:
        """Those that their views have seen through.

        In clutter, a view takes what is beside a point for the point. So that counts for less.
        """
        total = np.zeros(len(samples))
        for other, other_from_own in self._near(own):
            points = moved(other_from_own, samples)
            is_judged = lengths(points) < _SURE_RANGE * other.scale_m
            if normals is not None:
                is_judged &= ~is_edge_on(points, moved(other_from_own * [1, 1, 1, 0], normals))
            if len(judged := np.flatnonzero(is_judged)):
                points = points[judged]
                for image, sensor_from_other in self._views(other):
                    total[judged] += _VOTES[image.look_at(points, sensor_from_other)]
        return samples[total <= -_LEAST_VOTES]

    def _lacking_round(
        self, own: PlacedKeyframe, seeds: Points, reach_m: float, same_m: float
    ) -> Mask:
        points, mask = own.keyframe.points, np.zeros(len(own.keyframe.points), bool)
        if len(seeds):
            near = np.flatnonzero(
                _may_be_near(points, seeds, reach_m) & (own.keyframe.evidence >= 0)
            )
            apart_m = _tree_of(seeds).query(points[near], distance_upper_bound=reach_m)[0]
            near = near[np.isfinite(apart_m)]
            mask[near] = self._lack(own, points[near], same_m)
        return mask

    def _lack(self, own: PlacedKeyframe, points: Points, within_m: Any) -> Mask:
        """For each of these points of the keyframe, whether they have none so near."""
        within_m, left = np.broadcast_to(within_m, len(points)), np.arange(len(points))
        for other, other_from_own in self._near(own):
            if not len(left):
                break
            tree, bound_m = self._tree(other), within_m[left].max()
            apart_m = tree.query(moved(other_from_own, points[left]), distance_upper_bound=bound_m)[
                0
            ]
            left = left[apart_m > within_m[left]]
        return np.isin(np.arange(len(points)), left)

    def _near(self, own: PlacedKeyframe) -> Iterator[tuple[Keyframe, Array]]:
        """The nearest first."""
        apart_m = self.distances_m(own.map_from_keyframe)
        for index in np.argsort(apart_m, kind="stable")[:_MOST_WITNESSES].tolist():
            other, pose = self.placed[index]
            if apart_m[index] < _FARTHEST_WITNESS * max(own.keyframe.scale_m, other.scale_m):
                yield other, invert(pose) @ own.map_from_keyframe


def _samples(keyframe: Keyframe) -> Points:
    points = keyframe.opaque().points
    return points.take(first_in_each_voxel(points, keyframe.surfel_m), axis=0)


def _may_be_near(points: Points, seeds: Points, reach_m: float) -> Mask:
    """Seen from above, which rules most points out more quickly than a tree does."""
    is_near = np.zeros((_RASTER_CELLS,) * 2, bool)
    x, y = np.floor(seeds[:, :2].T / reach_m).astype(np.intp)
    for step in range(9):
        is_near[(x + step % 3 - 1) % _RASTER_CELLS, (y + step // 3 - 1) % _RASTER_CELLS] = True
    x, y = np.floor(points[:, :2].T / reach_m).astype(np.intp) % _RASTER_CELLS
    return np.asarray(is_near[x, y])


def _normals_at(keyframe: Keyframe, points: Points) -> Points:
    """Those of the nearest surfels. Where there is none, it is not a number."""
    means, normals = keyframe.surfels()
    nearest = _tree_of(means).query(points, distance_upper_bound=_SAME_THING * keyframe.surfel_m)[1]
    return np.vstack([normals, np.full(3, np.nan, np.float32)]).take(np.asarray(nearest), axis=0)


def _tree_of(points: Points) -> Any:
    return cKDTree(points, balanced_tree=False, compact_nodes=False)
