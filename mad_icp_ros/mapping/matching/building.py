"""The building, as against its contents: the walls behind which nothing was seen.

Racks can outweigh the walls in a scan, and may all be moved at once. But they stand free, so a map
has a floor, another rack or a wall behind each of them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array
from .._mapping import SurfelTree, first_in_each_voxel
from ..geometry import Points, lengths, moved
from .outline import is_upright


@dataclass(frozen=True)
class BuildingOptions:
    cell_surfels: tuple[float, float] = (1.2, 6.0)  # in which to look just behind, and far
    cells_behind: int = 12
    samples: int = 1000
    reach_m: float = 2.0  # by which the contents may have moved as one
    normal_error: float = 0.08  # in radians
    like_cosine: float = 0.9
    # Lengths in surfels.
    on_wall: float = 0.3
    patch: float = 3.0
    fewest_patches: int = 4  # of a wall


_OPTIONS = BuildingOptions()
REACH_M = _OPTIONS.reach_m
_BEHIND_CELLS = np.arange(_OPTIONS.cells_behind, dtype=np.float32)[:, None, None] + 1.7
_FAN = np.exp(1j * np.radians([[-30], [-15], [0], [15], [30]]))
_FACINGS = np.exp(1j * np.radians(np.arange(0, 360, 15)))


def building_of(surfels: SurfelTree, surfel_m: float, is_two_sided: bool) -> SurfelTree:
    """The outer walls, with all floors and ceilings."""
    means, normals = surfels.means, surfels.normals
    is_kept = ~is_upright(normals)
    if len(upright := np.flatnonzero(~is_kept)):
        for side in (-1, 1) if is_two_sided else (-1,):
            ways = side * (normals[upright, 0] + 1j * normals[upright, 1])
            near_m, far_m = np.multiply(_OPTIONS.cell_surfels, surfel_m)
            is_free_standing = _meets_something(means[:, :2], upright, ways[None], near_m)
            # A far wall may have been seen only in parts, so it is looked for in a fan.
            is_free_standing |= _meets_something(means[:, :2], upright, _FAN * ways, far_m)
            is_kept[upright] |= ~is_free_standing
    return SurfelTree(means[is_kept], normals[is_kept])


def _meets_something(
    spots: Points, starts: NDArray[np.intp], ways: NDArray[Any], cell_m: float
) -> NDArray[np.bool_]:
    """Seen from above: whether a line from each of the starts passes another of the spots.

    `ways` has a row of complex directions for each line of a fan.
    """
    margin = _OPTIONS.cells_behind + 2
    cells = (spots - spots.min(axis=0)) / cell_m + margin
    is_taken = np.zeros(cells.max(axis=0).astype(int) + margin, bool)
    is_taken[tuple(cells.astype(np.intp).T)] = True
    ends = cells[starts, 0] + 1j * cells[starts, 1] + _BEHIND_CELLS * ways
    return np.asarray(is_taken[ends.real.astype(np.intp), ends.imag.astype(np.intp)].any((0, 1)))


class Walls(NamedTuple):
    """The outer walls of a place at one pose, beside those of a map."""

    means: Points
    normals: Points
    offsets_m: Points  # from the nearest like wall; infinite if there is none within reach
    surfel_m: float

    @staticmethod
    def at(
        pose: Array, own: SurfelTree, walls: SurfelTree, everything: SurfelTree, surfel_m: float
    ) -> "Walls":
        """The last two are the map's. What lies on one of its contents is no wall."""
        means, normals = own.means[: _OPTIONS.samples], own.normals[: _OPTIONS.samples]
        placed = moved(pose, means), moved(pose * [1, 1, 1, 0], normals)
        offsets_m, on_m = _offsets_m(*placed, walls, REACH_M), _OPTIONS.on_wall * surfel_m
        is_explained = _offsets_m(*placed, everything, 2 * surfel_m) < on_m
        offsets_m[is_explained & (offsets_m >= on_m)] = np.inf
        return Walls(means, normals, offsets_m, surfel_m)

    @property
    def is_in_place(self) -> NDArray[np.bool_]:
        return self.offsets_m < _OPTIONS.on_wall * self.surfel_m

    @property
    def is_displaced(self) -> NDArray[np.bool_]:
        return np.isfinite(self.offsets_m) & ~self.is_in_place

    def patches(self, is_counted: NDArray[np.bool_]) -> NDArray[np.intp]:
        """One surfel of each patch, since neighbours share their errors."""
        firsts = first_in_each_voxel(self.means[is_counted], _OPTIONS.patch * self.surfel_m)
        return np.flatnonzero(is_counted)[firsts]

    @property
    def has_a_displaced_wall(self) -> bool:
        """Whether, of the walls that face some way, more are out of place than in it."""
        displaced, in_place = self._by_facing(self.is_displaced), self._by_facing(self.is_in_place)
        return bool((displaced > np.maximum(in_place, _OPTIONS.fewest_patches)).any())

    @property
    def has_a_wall(self) -> bool:
        return bool((self._by_facing(self.is_in_place) >= _OPTIONS.fewest_patches).any())

    @property
    def has_the_width(self) -> bool:
        """Whether two walls that face each other are in place. Any corner fits any other."""
        is_there = self._by_facing(self.is_in_place) >= _OPTIONS.fewest_patches
        return bool((is_there & np.roll(is_there, len(_FACINGS) // 2)).any())

    def _by_facing(self, is_counted: NDArray[np.bool_]) -> NDArray[np.intp]:
        normals = self.normals[self.patches(is_counted)]
        cosines = normals[:, :1] * _FACINGS.real + normals[:, 1:2] * _FACINGS.imag
        return np.asarray((cosines > _OPTIONS.like_cosine).sum(axis=0))


def _offsets_m(means: Points, normals: Points, others: SurfelTree, within_m: float) -> Points:
    partners, offsets_m = others.nearest(means, within_m), np.full(len(means), np.inf, np.float32)
    found = np.flatnonzero(partners >= 0)
    theirs = others.normals[partners[found]]
    ways = means[found] - others.means[partners[found]]
    apart_m = np.abs(np.einsum("ij,ij->i", ways, theirs)) - _OPTIONS.normal_error * lengths(ways)
    is_alike = np.abs(np.einsum("ij,ij->i", normals[found], theirs)) > _OPTIONS.like_cosine
    offsets_m[found[is_alike]] = apart_m[is_alike]
    return offsets_m
