"""The surfaces round one spot, in the forms in which they are compared with others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from .._mapping import SurfelTree
from ..geometry import displacement_m, lengths, moved
from ..keyframe import Keyframe, View
from .building import building_of
from .outline import Outline, is_upright, outline_of

_CELL_SURFELS, _LEAST_CELL_M = 2.0, 0.3
NEAR_SCALES = 1.5
_RING_EDGES_M = 1.5 * 1.35 ** np.arange(13)
_LAYER_EDGES_M = np.array([-4.0, -1.2, -0.3, 0.5, 1.3, 2.5, 5.0, 10.0])


@dataclass(frozen=True, eq=False)
class Place:
    """In a frame whose z is about up. Only a place that is looked for needs views."""

    surfels: SurfelTree
    surfel_m: float
    scale_m: float  # the usual distance of its surfaces
    views: Sequence[View] = ()
    is_two_sided: bool = False  # a bare cloud does not tell from which side a surface was seen

    @staticmethod
    def of(keyframe: Keyframe, *, with_views: bool = True) -> "Place":
        surfels = SurfelTree(*keyframe.surfels())
        views = keyframe.views() if with_views else ()
        return Place(surfels, keyframe.surfel_m, keyframe.scale_m, views)

    @property
    def cell_m(self) -> float:
        """Of the search for its pose."""
        return max(_CELL_SURFELS * self.surfel_m, _LEAST_CELL_M)

    @property
    def near_m(self) -> float:
        return NEAR_SCALES * self.scale_m

    @cached_property
    def descriptor(self) -> NDArray[np.float32]:
        """How much wall there is in each ring and layer: a unit vector that no yaw changes."""
        means = self.surfels.means[is_upright(self.surfels.normals)]
        rings = np.searchsorted(_RING_EDGES_M, lengths(means[:, :2]))
        layers = np.searchsorted(_LAYER_EDGES_M, means[:, 2])
        width, height = len(_RING_EDGES_M) + 1, len(_LAYER_EDGES_M) + 1
        counts = np.bincount(layers * width + rings, minlength=width * height)
        return np.sqrt(counts / max(len(means), 1)).astype(np.float32)

    @cached_property
    def building(self) -> "Place":
        """Without its contents."""
        return replace(self, surfels=building_of(self.surfels, self.surfel_m, self.is_two_sided))

    @cached_property
    def walls(self) -> "Place":
        """The upright part of that."""
        surfels = self.building.surfels
        is_wall = is_upright(surfels.normals)
        return replace(self, surfels=SurfelTree(surfels.means[is_wall], surfels.normals[is_wall]))

    @cached_property
    def coarse_outline(self) -> Outline:
        """That with which it is looked for."""
        return outline_of(self.surfels, self.cell_m, self.near_m)

    @cached_property
    def outline(self) -> Outline:
        """That in which another is looked for."""
        outline = outline_of(self.surfels, self.surfel_m, self.near_m)
        return outline.two_sided() if self.is_two_sided else outline


def is_same_pose(place: Place, one: Array, other: Array) -> bool:
    """Whether two poses of a place are one solution."""
    apart_m = displacement_m(invert(one) @ other, place.scale_m / 2)
    return apart_m < _CELL_SURFELS * place.surfel_m


def novelty(place: Place, others: Sequence[tuple[Place, Array]]) -> float:
    """The share of a place's near surfaces that none of the others has. Poses are into theirs."""
    means = place.surfels.means
    unseen = near = means[lengths(means) < place.near_m][:: len(means) // 1000 + 1]
    for other, other_from_place in others:
        within_m = 1.5 * max(place.surfel_m, other.surfel_m)
        unseen = unseen[other.surfels.nearest(moved(other_from_place, unseen), within_m) < 0]
    return len(unseen) / max(len(near), 1)
