"""The map as programs use it."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import frozen
from ..parameters.node import NodeConfig
from ..parameters.settings import Settings, load_settings
from .cloud_file import cloud_tiles
from .contents import Contents
from .map_folder import derived_files, require_keyframes, write_map_folder
from .map_parameters import read_parameters
from .occupancy import GridBuilder
from .saved_map import read_saved_map


class Map:
    """A map at one moment. Get one from a `Mapper`, or with `load`."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._settings = contents, Settings()

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Map":
        """Open a saved map. One that is damaged, or of a later version, raises `ValueError`."""
        site = Map(read_saved_map(Path(folder)))
        site._settings = load_settings(overrides=read_parameters(Path(folder), lambda _: None))
        return site

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the saved map, its cloud and its grid, in place of any that the folder holds."""
        require_keyframes(self._contents)
        grid = GridBuilder(self._settings.mapping).grid(self._contents.keyframes)
        writers = derived_files(self._contents, grid, self._settings)
        write_map_folder(self._contents, Path(folder), writers)

    @property
    def stamps_ns(self) -> NDArray[np.int64]:
        """The time of each scan that has a pose."""
        return self._contents.stamps_ns.copy()

    @property
    def poses(self) -> NDArray[np.float64]:
        """N x 4 x 4: the corrected pose at each of these times, in the map's frame."""
        return frozen(self._contents.poses)

    @property
    def closures(self) -> list[tuple[int, int]]:
        """For each loop closure, the stamps of the earlier and the later visit."""
        return list(self._contents.closures)

    def points(self, resolution: float = 0.2) -> NDArray[np.float32]:
        """N x 4: x, y, z and intensity, with one point for each voxel of `resolution` metres."""
        resolution_m = NodeConfig(map_resolution=resolution).map_resolution
        tiles = cloud_tiles(self._contents.keyframes, resolution_m)
        return np.concatenate([np.empty((0, 4), np.float32), *tiles])


def contents_of(site: Map) -> Contents:
    """For the package's own use."""
    return site._contents
