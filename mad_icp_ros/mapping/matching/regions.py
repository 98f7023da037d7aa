"""A map as overlapping regions, of which only the last few are in memory."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array
from ..geometry import lengths
from .outline import Outline
from .place import Place

_REGIONS_IN_MEMORY = 32


class Region(NamedTuple):
    """All that can be seen from near one centre."""

    place: Place
    map_from_region: Array


class Regions:
    """Each serves the positions that are nearest to its centre, up to its radius from it.

    A metre of height counts as `height_weight` metres: zero if regions span all storeys. Each
    centre has its own way up, as a map's frame may be tilted.
    """

    def __init__(
        self, centres: Array, radii_m: Array, height_weight: float, build: Callable[[int], Region]
    ) -> None:
        self.centres_m, self.radii_m = centres[:, :3, 3], radii_m
        self._centre_poses, self._height_weight = centres, height_weight
        self.region = lru_cache(_REGIONS_IN_MEMORY)(build)
        self.outline = cache(self._outline)

    def __len__(self) -> int:
        return len(self.centres_m)

    def distances_m(self, position_m: Array) -> NDArray[np.float64]:
        """To each centre. The position may lack its height."""
        if len(position_m) == 2:
            return lengths(self.centres_m[:, :2] - position_m)
        return weighted_distances_m(self._centre_poses, position_m, self._height_weight)

    def nearest(self, position_m: Array) -> Region:
        return self.region(int(self.distances_m(position_m).argmin()))

    def within(self, position_m: Array, margin_m: float) -> list[int]:
        """Those that serve a position within the margin of this one, the nearest first."""
        apart_m = self.distances_m(position_m)
        order = np.argsort(apart_m)
        return list(order[(apart_m < self.radii_m + margin_m)[order]].tolist())

    def reach(self, position_m: Array, margin_m: float = 0.0) -> bool:
        return bool(self.within(position_m, margin_m))

    def _outline(self, index: int) -> tuple[Outline, Array]:
        """With `map_from_region`."""
        place, map_from_region = self.region(index)
        return place.outline, map_from_region


def weighted_distances_m(poses: Array, position_m: Array, height_weight: float) -> Array:
    """From each of the poses, with the part along its z axis counted so many times."""
    local_m = np.einsum("nji,nj->ni", poses[:, :3, :3], position_m - poses[:, :3, 3])
    return lengths(local_m * [1, 1, height_weight])
