"""An occupancy grid of one storey, within the sizes that Nav2 takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MOST_CELLS = 50_000_000
_LONGEST_SIDE_CELLS = 2**15 - 1  # Nav2 rejects a grid with a longer one
_HYSTERESIS_M = 0.2

Cells = NDArray[np.int8]


class Storey(NamedTuple):
    """The heights at which a base is on it, which are measured along `up` from the map's origin."""

    number: int = 0  # counted upwards from the one on which the map begins
    lowest_m: float = -math.inf
    highest_m: float = math.inf
    up: tuple[float, ...] = (0.0, 0.0, 1.0)

    def distance_m(self, position_m: Array) -> float:
        height_m = float(position_m @ self.up)
        return max(self.lowest_m - height_m, height_m - self.highest_m, 0.0)


class Grid(NamedTuple):
    cells: Cells  # a row for each y, from the smallest
    corner_m: Array  # x and y in the map, of the outer corner of the first cell
    resolution_m: float
    warning: str = ""  # how it differs from what was asked for
    storey: Storey = Storey()

    @property
    def size_m(self) -> Array:
        return np.array([count * self.resolution_m for count in self.cells.shape[::-1]])

    def cells_of(self, places_m: Array) -> tuple[NDArray[np.bool_], tuple[NDArray[np.intp], ...]]:
        """Which of N x 2 places are in the grid, and the rows and columns of those."""
        cells = np.floor((places_m - self.corner_m) / self.resolution_m)
        is_inside = np.asarray(((cells >= 0) & (cells < self.cells.shape[::-1])).all(axis=1))
        return is_inside, tuple(cells[is_inside, ::-1].T.astype(np.intp))

    def values_at(self, places_m: Array) -> Cells:
        is_inside, cells = self.cells_of(places_m)
        values = np.full(len(places_m), UNKNOWN, np.int8)
        values[is_inside] = self.cells[cells]
        return values

    def places_of(self, is_chosen: NDArray[np.bool_]) -> Array:
        """The middles of these cells."""
        return np.asarray(
            self.corner_m + self.resolution_m * (np.argwhere(is_chosen) + 0.5)[:, ::-1]
        )


def grid_at(grids: Sequence[Grid], position_m: Array, last: Grid | None = None) -> Grid:
    """That of the storey on which a base is. Near a border it stays on the `last`."""
    kept = [grid for grid in grids if last and grid.storey.number == last.storey.number]
    if kept and kept[0].storey.distance_m(position_m) < _HYSTERESIS_M:
        return kept[0]
    return min(grids, key=lambda grid: grid.storey.distance_m(position_m))


def fitting_resolution_m(size_m: Array, finest_m: float) -> float:
    """For a new grid: `finest_m`, doubled until it has few enough cells, wherever they begin."""
    sides = size_m / finest_m + 2
    if sides.max() <= _LONGEST_SIDE_CELLS and sides.prod() <= MOST_CELLS:
        return finest_m
    return fitting_resolution_m(size_m, 2 * finest_m)


def with_sides_for_nav2(grid: Grid) -> Grid:
    """With larger cells, if a side has too many."""
    block = math.ceil(max(grid.cells.shape) / _LONGEST_SIDE_CELLS)
    return coarsened(grid, block * grid.resolution_m)


def coarsened(grid: Grid, resolution_m: float) -> Grid:
    """To a multiple of its cells' size. Each block gives its largest value, so thin walls stay."""
    cells, block = grid.cells, round(resolution_m / grid.resolution_m)
    if block == 1:
        return grid
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return Grid(cells, grid.corner_m, resolution_m, coarser_warning(resolution_m), grid.storey)


def coarser_warning(resolution_m: float) -> str:
    return f"the map is so large that the grid's cells are {resolution_m:g} m"
