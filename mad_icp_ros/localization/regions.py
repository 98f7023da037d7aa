"""A map as overlapping regions, of which only the last few are in memory."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ..mapping._mapping import SurfelTree
from ..mapping.geometry import lengths
from .outline import Outline, outline_of

_REGIONS_IN_MEMORY = 32


class Region(NamedTuple):
    """All that can be seen from near one centre, in a frame there whose z is about up."""

    surfels: SurfelTree
    surfel_m: float
    map_from_region: Array
    is_two_sided: bool  # a bare cloud does not tell from which side a surface was seen


class Regions:
    """Each serves the positions that are nearest to its centre, up to `radius_m` from it.

    A metre of height counts as `height_weight` metres: zero if regions span all storeys.
    """

    def __init__(
        self, centres_m: Array, radii_m: Array, height_weight: float, build: Callable[[int], Region]
    ) -> None:
        self.centres_m, self.radii_m = centres_m, radii_m
        self._weights = np.array([1.0, 1.0, height_weight])
        self.region = lru_cache(_REGIONS_IN_MEMORY)(build)
        self.outline = cache(self._outline)

    def __len__(self) -> int:
        return len(self.centres_m)

    def distances_m(self, position_m: Array) -> NDArray[np.float64]:
        """To each centre. The position may lack its height."""
        axes = len(position_m)
        return lengths((self.centres_m[:, :axes] - position_m) * self._weights[:axes])

    def nearest(self, position_m: Array) -> Region:
        return self.region(int(self.distances_m(position_m).argmin()))

    def _outline(self, index: int) -> tuple[Outline, Array]:
        """With `map_from_region`."""
        region = self.region(index)
        outline = outline_of(region.surfels, region.surfel_m, self.radii_m[index])
        return outline.two_sided() if region.is_two_sided else outline, region.map_from_region
