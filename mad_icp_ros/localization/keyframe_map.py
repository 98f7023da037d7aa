"""Our own saved map, read keyframe by keyframe."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..common.rigid import invert
from ..mapping._mapping import SurfelTree, extract_surfels, first_in_each_voxel
from ..mapping.contents import Progress, quietly
from ..mapping.geometry import Points, lengths, moved
from ..mapping.keyframe import PlacedKeyframe
from ..mapping.occupancy import GRID_FILE, Grid, GridBuilder
from ..mapping.saved_map import edition_of, list_keyframes
from ..parameters.mapping import MappingConfig
from .grid_file import read_grid
from .regions import Region, Regions

_SURFEL_VOXELS = 3.0  # as the mapper chose them
_SPACING, _RADIUS = 45.0, 60.0  # of regions, in surfels
_HEIGHT_WEIGHT = 6.0  # another storey is near, and shows nothing of this one
_MEMBERS, _FARTHEST_MEMBER = 8, 2.0  # keyframes of a region; in its radii
_KEYFRAMES_IN_MEMORY = 64


class KeyframeMap:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._keyframes, self._edition = list_keyframes(folder)
        self._positions_m = np.array([each.map_from_keyframe[:3, 3] for each in self._keyframes])
        self._surfel_m = _SURFEL_VOXELS * np.array([each.voxel_m for each in self._keyframes])
        self._surfels = lru_cache(_KEYFRAMES_IN_MEMORY)(self._read_surfels)
        self._centres = self._spread_keyframes()
        radii_m = _RADIUS * self._surfel_m[self._centres]
        centres_m = self._positions_m[self._centres]
        self._regions = Regions(centres_m, radii_m, _HEIGHT_WEIGHT, self._build)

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

    def _apart_m(self, keyframe: int) -> Points:
        return lengths((self._positions_m - self._positions_m[keyframe]) * [1, 1, _HEIGHT_WEIGHT])

    def _spread_keyframes(self) -> list[int]:
        centres, is_served = [], np.zeros(len(self._keyframes), bool)
        for keyframe, surfel_m in enumerate(self._surfel_m):
            if not is_served[keyframe]:
                centres.append(keyframe)
                # By the finer of the two, or a hall would stand for the corridors round it.
                spacing_m = _SPACING * np.minimum(surfel_m, self._surfel_m)
                is_served |= self._apart_m(keyframe) < spacing_m
        return centres

    def _read_surfels(self, index: int) -> tuple[Points, Points]:
        keyframe = self._keyframes[index].read()
        origins = keyframe.origins.take(keyframe.origin_indices, axis=0)
        return extract_surfels(keyframe.points, origins, self._surfel_m[index])

    def _build(self, index: int) -> Region:
        centre = self._centres[index]
        map_from_region, apart_m = self._keyframes[centre].map_from_keyframe, self._apart_m(centre)
        members = np.argsort(apart_m, kind="stable")[:_MEMBERS]
        members = members[apart_m[members] < _FARTHEST_MEMBER * self._regions.radii_m[index]]
        parts = []
        for member in members.tolist():
            pose = invert(map_from_region) @ self._keyframes[member].map_from_keyframe
            means, normals = self._surfels(member)
            turn = np.column_stack([pose[:, :3], np.zeros(4)])
            parts.append((moved(pose, means), moved(turn, normals)))
        means, normals = map(np.concatenate, zip(*parts, strict=True))
        surfel_m = float(np.median(self._surfel_m[members]))
        # A step along the normal, so that both sides of a thin wall stay.
        kept = first_in_each_voxel(means + np.float32(surfel_m) * normals, surfel_m)
        surfels = SurfelTree(means.take(kept, axis=0), normals.take(kept, axis=0))
        return Region(surfels, surfel_m, map_from_region, is_two_sided=False)
