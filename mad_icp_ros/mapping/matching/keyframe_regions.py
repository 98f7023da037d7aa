"""The regions of a map that is made of keyframes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...common.rigid import Array, invert
from .._mapping import SurfelTree, first_in_each_voxel
from ..geometry import Points, moved
from .place import NEAR_SCALES, Place
from .regions import Region, Regions, weighted_distances_m

_HEIGHT_WEIGHT = 6.0  # another storey is near, and shows nothing of this one
_SPACING, _RADIUS = 45.0, 60.0  # of regions, in surfels
_MEMBERS, _FARTHEST_MEMBER = 8, 2.0  # keyframes of a region; in its radii
_KEYFRAMES_IN_MEMORY = 64


class KeyframeRegions(Regions):
    """`surfels` gives a keyframe's means and normals, which are `surfel_m` apart."""

    def __init__(
        self, poses: Array, surfel_m: Array, surfels: Callable[[int], tuple[Points, Points]]
    ) -> None:
        self._poses, self._surfel_m = poses, surfel_m
        self._surfels = lru_cache(_KEYFRAMES_IN_MEMORY)(surfels)
        self._centres = self._spread_keyframes()
        radii_m = _RADIUS * surfel_m[self._centres]
        super().__init__(poses[self._centres], radii_m, _HEIGHT_WEIGHT, self._build)

    def keyframe_distances_m(self, position_m: Array) -> Array:
        return weighted_distances_m(self._poses, position_m, _HEIGHT_WEIGHT)

    def _spread_keyframes(self) -> list[int]:
        centres, is_served = [], np.zeros(len(self._poses), bool)
        for keyframe, surfel_m in enumerate(self._surfel_m):
            if not is_served[keyframe]:
                centres.append(keyframe)
                # By the finer of the two, or a hall would stand for the corridors round it.
                spacing_m = _SPACING * np.minimum(surfel_m, self._surfel_m)
                is_served |= self.keyframe_distances_m(self._poses[keyframe, :3, 3]) < spacing_m
        return centres

    def _build(self, index: int) -> Region:
        map_from_region, radius_m = self._poses[self._centres[index]], self.radii_m[index]
        apart_m = self.keyframe_distances_m(map_from_region[:3, 3])
        members = np.argsort(apart_m, kind="stable")[:_MEMBERS]
        members = members[apart_m[members] < _FARTHEST_MEMBER * radius_m]
        parts = []
        for member in members.tolist():
            pose = invert(map_from_region) @ self._poses[member]
            means, normals = self._surfels(member)
            parts.append((moved(pose, means), moved(pose * [1, 1, 1, 0], normals)))
        means, normals = map(np.concatenate, zip(*parts, strict=True))
        surfel_m = float(np.median(self._surfel_m[members]))
        # A step along the normal, so that both sides of a thin wall stay.
        kept = first_in_each_voxel(means + np.float32(surfel_m) * normals, surfel_m)
        surfels = SurfelTree(means.take(kept, axis=0), normals.take(kept, axis=0))
        return Region(Place(surfels, surfel_m, radius_m / NEAR_SCALES), map_from_region)
