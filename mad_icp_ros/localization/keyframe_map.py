"""Our own saved map, read keyframe by keyframe."""

from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..mapping.contents import Progress, quietly
from ..mapping.grid.files import GRID_FILE, read_grids
from ..mapping.grid.occupancy import Grid
from ..mapping.grid.site import site_of
from ..mapping.grid.storeys import grids_of
from ..mapping.keyframe import PlacedKeyframe
from ..mapping.matching.keyframe_regions import KeyframeRegions
from ..mapping.matching.regions import Regions
from ..mapping.store.saved_map import edition_of, list_keyframes, version_name
from ..parameters.mapping import MappingConfig


class KeyframeMap:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        listing, self._edition = list_keyframes(folder)
        self.id, self._keyframes, self.datum, self.is_turned_over = listing
        self.version = version_name(self._edition)
        self._regions = KeyframeRegions(
            np.array([each.map_from_keyframe for each in self._keyframes]),
            np.array([each.surfel_m for each in self._keyframes]),
            lambda index: self._keyframes[index].read().surfels(),
        )

    def regions(self, scale_m: float) -> Regions:
        """The keyframes have their own scales."""
        return self._regions

    def grids(self, config: MappingConfig, progress: Progress = quietly) -> list[Grid]:
        """As they were saved, or edited since. A mapper that crashed has left none."""
        if grids := self._saved_grids():
            return grids
        placed = [PlacedKeyframe(each.read(), each.map_from_keyframe) for each in self._keyframes]
        return grids_of(site_of(placed), config, progress)

    def has_saved_grid(self) -> bool:
        return (self._folder / GRID_FILE).exists()

    def _saved_grids(self) -> list[Grid]:
        """None if there are none, or if another map has taken this one's place in the folder."""
        try:
            grids = read_grids(self._folder) if self.has_saved_grid() else []
        except InputError:
            if edition_of(self._folder) == self._edition:
                raise
            return []
        return grids if edition_of(self._folder) == self._edition else []
