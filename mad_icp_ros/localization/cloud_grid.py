"""An occupancy grid from a bare cloud. It has no rays, so only floor that was seen is free."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..mapping._mapping import extract_surfels, find_floor, first_in_each_voxel
from ..mapping.contents import Progress
from ..mapping.geometry import Points, levelling, moved
from ..mapping.occupancy import (
    FREE,
    MOST_CELLS,
    OCCUPIED,
    UNKNOWN,
    Grid,
    coarser_warning,
    with_sides_for_nav2,
)
from ..mapping.stretch import up_by_surfaces
from ..parameters.mapping import MappingConfig
from .tiled_cloud import TILE_M, Tile, TiledCloud

_MARGIN_M = 4.0  # of the neighbours, whose floor runs on into a tile
_SURFEL_M, _FLOOR_CELL_M = 0.5, 0.3
_LEVEL_COSINE, _STEEPEST_SLOPE = 0.97, 0.25
_FLOOR_THICKNESS_M = 0.15
_LEAST_FLOOR_SHARE = 0.2  # of the largest level, which may be the ceiling
_FLOOR_GAP_M, _WALL_GAP_M = 1.0, 0.25  # between points; narrower ones are closed


def cloud_grid(cloud: TiledCloud, config: MappingConfig, progress: Progress) -> Grid:
    """Of the lowest storey. A large map gets coarser cells than were asked for."""
    low, high = np.min(cloud.tiles, axis=0), np.max(cloud.tiles, axis=0) + 1
    most_side = int(math.sqrt(MOST_CELLS / np.prod(high - low)))
    wanted_side = round(TILE_M / config.grid_resolution)
    side = max(min(wanted_side, most_side), 1)  # of a tile, in cells
    cells = np.full(side * (high - low)[::-1], UNKNOWN, np.int8)
    for tile in progress(cloud.tiles, "grid"):
        x, y = side * (tile - low)
        floor, obstacles = _floor_and_obstacles(_with_margin(cloud, tile), config)
        own = cells[y : y + side, x : x + side]
        own[_covered(floor, side, _FLOOR_GAP_M)] = FREE
        own[_covered(obstacles, side, _WALL_GAP_M)] = OCCUPIED
    warning = coarser_warning(TILE_M / side) if side < wanted_side else ""
    grid = Grid(cells, cloud.origin_m[:2] + TILE_M * low, TILE_M / side, warning)
    return with_sides_for_nav2(_cropped(grid))


def _with_margin(cloud: TiledCloud, tile: Tile) -> Points:
    parts = []
    for x, y in np.mgrid[-1:2, -1:2].reshape(2, -1).T.tolist():
        shift_m = np.array([TILE_M * x, TILE_M * y, 0], np.float32)
        points = cloud.points((tile[0] + x, tile[1] + y)) + shift_m
        off_m = np.abs(points[:, :2] - TILE_M / 2)
        parts.append(points[np.maximum(*off_m.T) < TILE_M / 2 + _MARGIN_M])
    return np.concatenate(parts)


def _floor_and_obstacles(points: Points, config: MappingConfig) -> tuple[Points, Points]:
    """Both lie on the floor, so that a tilted map's walls are not smeared."""
    means, normals = extract_surfels(points, points + np.float32(1), _SURFEL_M)
    turn = levelling(up_by_surfaces(normals))
    points, means = moved(turn, points), moved(turn, means)
    level = means[np.abs(moved(turn, normals)[:, 2]) > _LEVEL_COSINE]
    lowest = points[points[:, 2].argmin()][None]
    floor_m, _ = find_floor(points, _lowest_level(level, lowest), _FLOOR_CELL_M, _STEEPEST_SLOPE)
    heights_m = points[:, 2] - floor_m
    points[:, 2] = floor_m
    is_floor = np.abs(heights_m) < min(_FLOOR_THICKNESS_M, config.grid_min_height)
    is_obstacle = (heights_m > config.grid_min_height) & (heights_m < config.grid_max_height)
    return moved(turn.T, points[is_floor]), moved(turn.T, points[is_obstacle])


def _lowest_level(level: Points, otherwise: Points) -> Points:
    """Places on the lowest large level surface. Tables are higher, and reflections are few."""
    if not len(level):
        return otherwise
    level = level[np.argsort(level[:, 2])]
    heights_m = level[:, 2]
    ends = np.searchsorted(heights_m, heights_m + _FLOOR_THICKNESS_M, "right")
    counts = ends - np.arange(len(level))
    first = int(np.argmax(counts >= _LEAST_FLOOR_SHARE * counts.max()))
    seeds = level[first : ends[first]]
    return seeds[first_in_each_voxel(seeds, 1.0)]


def _covered(points: Points, side: int, gap_m: float) -> NDArray[np.bool_]:
    """The tile's cells that hold a point, or lie in a gap between two."""
    cell_m = TILE_M / side
    margin = round(gap_m / cell_m) | 1
    places = np.floor(points[:, :2] / cell_m).astype(np.intp) + margin
    places = places[((places >= 0) & (places < side + 2 * margin)).all(axis=1)]
    image = np.zeros((side + 2 * margin,) * 2, np.uint8)
    image[places[:, 1], places[:, 0]] = 1
    closed = ndimage.minimum_filter(ndimage.maximum_filter(image, margin), margin)
    return np.asarray(closed[margin:-margin, margin:-margin] > 0)


def _cropped(grid: Grid) -> Grid:
    is_known = grid.cells != UNKNOWN
    columns, rows = (np.flatnonzero(is_known.any(axis)) for axis in (0, 1))
    if not len(rows):
        return grid
    cells = grid.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    corner_m = grid.corner_m + grid.resolution_m * np.array([columns[0], rows[0]])
    return grid._replace(cells=cells, corner_m=corner_m)
