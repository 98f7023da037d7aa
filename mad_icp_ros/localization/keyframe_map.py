"""Our own saved map, read keyframe by keyframe."""

from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..mapping.contents import Progress, quietly
from ..mapping.keyframe import PlacedKeyframe
from ..mapping.matching.keyframe_regions import KeyframeRegions
from ..mapping.matching.regions import Regions
from ..mapping.occupancy import GRID_FILE, Grid, GridBuilder
from ..mapping.store.saved_map import edition_of, list_keyframes
from ..parameters.mapping import MappingConfig
from .grid_file import read_grid


class KeyframeMap:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        (self._keyframes, self.datum), self._edition = list_keyframes(folder)
        self._regions = KeyframeRegions(
            np.array([each.map_from_keyframe for each in self._keyframes]),
            np.array([each.surfel_m for each in self._keyframes]),
            lambda index: self._keyframes[index].read().surfels(),
        )

    def regions(self, scale_m: float) -> Regions:
        """The keyframes have their own scales."""
        return self._regions

    def grid(self, config: MappingConfig, progress: Progress = quietly) -> Grid:
        """As it was saved, or edited since. A mapper that crashed has left none."""
        if grid := self._saved_grid():
            return grid
        placed = [PlacedKeyframe(each.read(), each.map_from_keyframe) for each in self._keyframes]
        return GridBuilder(config).grid(placed, progress)

    def has_saved_grid(self) -> bool:
        return (self._folder / GRID_FILE).exists()

    def _saved_grid(self) -> Grid | None:
        """None if there is none, or if another map has taken this one's place in the folder."""
        try:
            grid = read_grid(self._folder / GRID_FILE) if self.has_saved_grid() else None
        except InputError:
            if edition_of(self._folder) == self._edition:
                raise
            return None
        return grid if edition_of(self._folder) == self._edition else None
