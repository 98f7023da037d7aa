"""The map as programs use it."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import as_points, frozen
from ..common.errors import InputError
from ..parameters.node import NodeConfig
from ..parameters.settings import Settings, load_settings
from .cloud.tiles import cloud_tiles
from .contents import Contents
from .edition import Edition
from .globe.datum import Datum
from .legacy import Legacies, Legacy, renewed
from .map_folder import derived_files, require_keyframes, write_map_folder
from .map_parameters import read_parameters
from .matching.window import Window
from .store.saved_map import read_saved_map
from .visits.merge import merged


class Map:
    """A map at one moment. Get one from a `Mapper`, or with `load`."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._settings = contents, Settings()
        self._legacies: Legacies = {}

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Map":
        """Open a saved map. One that is damaged, or of a later version, raises `ValueError`."""
        site = Map(read_saved_map(Path(folder)))
        site._settings = load_settings(overrides=read_parameters(Path(folder), lambda _: None))
        site._legacies = {
            Path(folder).resolve(): Legacy(Path(folder), site._contents, lambda _: None)
        }
        return site

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the saved map, its cloud and its grid, in place of any that the folder holds."""
        require_keyframes(self._contents)
        legacies = renewed(self._legacies, Path(folder), self._contents, lambda _: None)
        edition = Edition(self._contents, self._settings, list(legacies.values()))
        write_map_folder(self._contents, Path(folder), derived_files(edition))

    def merge(
        self, other: "Map", pose: Sequence[float] | None = None, free_earlier: bool = False
    ) -> "Map":
        """Both as one map, in this one's frame. What does not meet this one is kept `apart`.

        `pose` is that of the other's origin here, to within 2 m and 30 degrees: x, y and yaw, or
        x, y, z and yaw. This map's visits keep their poses, unless they are freed.
        """
        for site in (self, other):
            require_keyframes(site._contents)
        window = None if pose is None else Window.of_numbers(pose)
        both = with_contents(
            self, merged(self._contents, other._contents, window, free=free_earlier)
        )
        both._legacies = other._legacies | self._legacies
        return both

    @property
    def apart(self) -> list["Map"]:
        """The visits that have not met this map, each in a frame of its own. They are saved too."""
        return [with_contents(self, part) for part in self._contents.apart]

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
        return [closure.stamps_ns for closure in self._contents.closures]

    def points(self, resolution: float = 0.2) -> NDArray[np.float32]:
        """N x 4: x, y, z and intensity, with one point for each voxel of `resolution` metres."""
        resolution_m = NodeConfig(map_resolution=resolution).map_resolution
        tiles = cloud_tiles(self._contents.keyframes, resolution_m)
        return np.concatenate([np.empty((0, 4), np.float32), *tiles])

    def movable_points(self) -> NDArray[np.float32]:
        """N x 3: the spots where a thing has come or gone between visits."""
        return self._contents.movable_points()

    def to_geodetic(self, points: ArrayLike) -> NDArray[np.float64]:
        """Latitude, longitude and altitude of N x 3 points. With no datum: `ValueError`."""
        return self._datum().geodetic(as_points(points).astype(float))

    def from_geodetic(self, positions: ArrayLike) -> NDArray[np.float64]:
        """The reverse."""
        return self._datum().in_map(as_points(positions, "positions").astype(float))

    def _datum(self) -> Datum:
        if not self._contents.datum:
            raise InputError("the map has no datum: map it with GNSS fixes or control points")
        return self._contents.datum


def with_contents(site: Map, contents: Contents) -> Map:
    """For the package's own use: a later edition, with the same parameters."""
    edition = Map(contents)
    edition._settings, edition._legacies = site._settings, site._legacies
    return edition


def contents_of(site: Map) -> Contents:
    """For the package's own use."""
    return site._contents


def legacies_of(site: Map) -> Legacies:
    """For the package's own use."""
    return site._legacies
