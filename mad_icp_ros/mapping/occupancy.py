"""The occupancy grid, and its files for map_server."""

import math
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.files import whole_file, write_text
from ..common.rigid import Array, invert
from ..parameters.mapping import MappingConfig
from ._mapping import trace_free_rays
from .contents import Progress, quietly
from .floor_plan import FloorPlan, floor_plan
from .geometry import Points, moved
from .keyframe import Keyframe, PlacedKeyframe

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
GRID_FILE, GRID_IMAGE = "map.yaml", "map.pgm"
MOST_CELLS = 50_000_000
_LONGEST_SIDE_CELLS = 2**15 - 1  # Nav2 rejects a grid with a longer one
_MARGIN_M = 1.0
_OBSTACLE_VOTES, _MOST_VOTES = 2, 100  # against one for a keyframe that saw open floor there
_SPREAD, _MOST_SPREAD_CELLS = 0.3, 8  # of a voxel, to each side
_FOOTPRINT_M = 0.15  # nothing stands this near to where the sensor has been

_Cells = NDArray[np.int8]


class Grid(NamedTuple):
    cells: _Cells  # a row for each y, from the smallest
    corner_m: Array  # x and y in the map, of the outer corner of the first cell
    resolution_m: float
    warning: str = ""  # how it differs from what was asked for

    @property
    def size_m(self) -> Array:
        return np.array([count * self.resolution_m for count in self.cells.shape[::-1]])


class GridBuilder:
    """Remembers what it derived from each keyframe, so a growing map is cheap to draw again."""

    def __init__(self, config: MappingConfig) -> None:
        self._config = config
        self._plans: weakref.WeakKeyDictionary[Keyframe, FloorPlan] = weakref.WeakKeyDictionary()

    def grid(self, keyframes: Sequence[PlacedKeyframe], progress: Progress = quietly) -> Grid:
        """A large map gets coarser cells than were asked for."""
        for keyframe, _ in progress(keyframes, "floor"):
            if keyframe not in self._plans:
                self._plans[keyframe] = floor_plan(keyframe, self._config)
        plans = [(self._plans[keyframe], pose) for keyframe, pose in keyframes]
        grid = _empty_grid(plans, self._config.grid_resolution)
        shift = np.eye(4)
        shift[:2, 3] = -grid.corner_m
        plans = [(plan, shift @ pose) for plan, pose in plans]
        _mark_obstacles(grid, plans)
        for plan, pose in progress(plans, "grid"):
            starts = moved(pose, plan.footprints)[plan.ray_starts, :2]
            rays = np.hstack([starts, moved(pose, plan.ray_ends)[:, :2]])
            trace_free_rays(rays / np.float32(grid.resolution_m), grid.cells)
        _join_rays(grid.cells)
        return grid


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
    return Grid(cells, grid.corner_m, resolution_m, coarser_warning(resolution_m))


def coarser_warning(resolution_m: float) -> str:
    return f"the map is so large that the grid's cells are {resolution_m:g} m"


def write_grid(grid: Grid, folder: Path) -> None:
    shades = np.full(256, 205, np.uint8)
    shades[[FREE, OCCUPIED]] = 254, 0
    with whole_file(folder / GRID_IMAGE) as stream:
        stream.write(b"P5\n%d %d\n255\n" % grid.cells.shape[::-1])
        for row in grid.cells[::-1]:
            stream.write(shades[row].tobytes())
        stream.flush()  # if one of the two files does not fit, neither appears
        x, y = grid.corner_m
        write_text(
            folder / GRID_FILE,
            f"image: {GRID_IMAGE}\nmode: trinary\nresolution: {grid.resolution_m!r}\n"
            f"origin: [{x:.6f}, {y:.6f}, 0.0]\n"
            "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
        )


def _extent_m(plan: FloorPlan, pose: Array) -> Array:
    x, y, _ = moved(pose, np.concatenate([plan.footprints, plan.ray_ends, plan.obstacles])).T
    return np.array([[x.min(), y.min()], [x.max(), y.max()]], float)


def _empty_grid(plans: Sequence[tuple[FloorPlan, Array]], finest_m: float) -> Grid:
    corners_m = np.concatenate([_extent_m(*placed) for placed in plans])
    low_m, high_m = corners_m.min(axis=0) - _MARGIN_M, corners_m.max(axis=0) + _MARGIN_M
    resolution_m = fitting_resolution_m(high_m - low_m, finest_m)
    low, high = np.floor(low_m / resolution_m), np.ceil(high_m / resolution_m)
    cells = np.zeros((high - low).astype(int)[::-1], np.int8)
    warning = coarser_warning(resolution_m) if resolution_m > finest_m else ""
    return Grid(cells, low * resolution_m, resolution_m, warning)


def _rows_and_columns(grid: Grid, points: Points) -> tuple[NDArray[np.intp], ...]:
    return tuple(
        (points[:, 1 - axis] / grid.resolution_m).astype(np.intp).clip(0, size - 1)
        for axis, size in enumerate(grid.cells.shape)
    )


def _patch(reach: int, resolution_m: float) -> Points:
    """The offsets to the cells of a square."""
    steps = np.mgrid[-reach : reach + 1, -reach : reach + 1, :1].reshape(3, -1).T
    return np.asarray(steps * resolution_m, np.float32)


def _cells_under(grid: Grid, points: Points, voxel_m: float) -> tuple[NDArray[np.intp], ...]:
    """A point stands for its voxel, or a wall of coarse points would have holes."""
    reach = min(int(_SPREAD * voxel_m / grid.resolution_m), _MOST_SPREAD_CELLS)
    spread = points[:, None] + _patch(reach, grid.resolution_m)
    return _rows_and_columns(grid, spread.reshape(-1, 3))


def _mark_obstacles(grid: Grid, plans: Sequence[tuple[FloorPlan, Array]]) -> None:
    """Rays pass over low obstacles, so only floor that was seen speaks against one."""
    votes = grid.cells
    for plan, pose in plans:
        cells = _cells_under(grid, moved(pose, plan.obstacles), plan.voxel_m)
        votes[cells] = np.minimum(votes[cells] + _OBSTACLE_VOTES, _MOST_VOTES)
    around = _patch(round(_FOOTPRINT_M / grid.resolution_m), grid.resolution_m)
    for plan, pose in plans:
        (left, bottom), (right, top) = (_extent_m(plan, pose) / grid.resolution_m).astype(int)
        rows, columns = np.nonzero(votes[bottom:top, left:right] > 0)
        rows, columns = rows + bottom, columns + left
        places = (np.column_stack([columns, rows, rows]) + 0.5) * grid.resolution_m
        places[:, 2] = pose[2, 3]
        votes[rows, columns] -= plan.is_open(moved(invert(pose), places))
    for plan, pose in plans:
        stood = moved(pose, plan.footprints)[:, None] + around
        votes[_rows_and_columns(grid, stood.reshape(-1, 3))] = 0
    for plan, pose in plans:
        votes[_cells_under(grid, moved(pose, plan.new_obstacles), plan.voxel_m)] = _OBSTACLE_VOTES
    is_occupied = votes > 0
    grid.cells[:] = UNKNOWN
    grid.cells[is_occupied] = OCCUPIED


def _join_rays(cells: _Cells) -> None:
    """Frees each unknown cell between two free ones, as rays fan out."""
    for view in (cells, cells.T):
        is_free = view == FREE
        view[1:-1][is_free[:-2] & is_free[2:] & (view[1:-1] == UNKNOWN)] = FREE
