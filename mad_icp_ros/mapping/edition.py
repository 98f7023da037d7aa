"""One edition of a map, with all that its grids and its cloud are made from."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.rigid import Array
from ..parameters.settings import Settings
from .cloud.tiles import cloud_tiles
from .contents import Contents, Progress, quietly
from .geometry import Points
from .graph.factors import Table
from .grid.edits import NO_EDITS, painted
from .grid.occupancy import Grid
from .grid.site import site_of
from .grid.storeys import grids_of
from .legacy import Legacy, dense_comment


@dataclass(frozen=True)
class Edition:
    contents: Contents
    settings: Settings
    legacies: Sequence[Legacy] = ()  # of the editions and the maps that it was made from
    scans: Callable[[], Iterable[Array]] | None = None  # the rows of a visit's every scan
    progress: Progress = quietly

    @cached_property
    def plain_grids(self) -> list[Grid]:
        site = site_of(self.contents.keyframes, self.contents.visits)
        return grids_of(site, self.settings.mapping, self.progress)

    @cached_property
    def edits(self) -> Table:
        edits = np.concatenate([NO_EDITS, *(it.edits_in(self.contents) for it in self.legacies)])
        return (
            edits[np.sort(np.unique(edits["position"], axis=0, return_index=True)[1])]
            if len(edits)
            else edits
        )

    @cached_property
    def grids(self) -> list[Grid]:
        """With the user's edits. That of the first storey leads."""
        return painted(self.plain_grids, self.edits)

    @property
    def cloud_comment(self) -> str:
        is_dense = self.scans or any(legacy.comment for legacy in self.legacies)
        return dense_comment(self.contents, self.settings.node.map_resolution) if is_dense else ""

    def cloud(self) -> Iterator[Points]:
        """Rows of x, y, z and intensity."""
        contents, resolution_m = self.contents, self.settings.node.map_resolution
        if not self.cloud_comment:
            return cloud_tiles(contents.keyframes, resolution_m, self.progress)
        if same := [legacy for legacy in self.legacies if legacy.comment == self.cloud_comment]:
            return same[0].rows()
        earlier = (legacy.rows_in(contents) for legacy in self.legacies)
        dense = itertools.chain(self.scans() if self.scans else (), *earlier)
        # The keyframes fill in where an update has thinned the earlier cloud.
        keyframes = [] if self.scans and len(contents.visits) == 1 else contents.keyframes
        spacing_m = float(np.median([keyframe.voxel_m for keyframe, _ in contents.keyframes]))
        return cloud_tiles(keyframes, resolution_m, self.progress, dense, spacing_m)
