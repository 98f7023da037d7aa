"""One keyframe seen from above: its obstacles, its open floor and its free rays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.mapping import MappingConfig
from ._mapping import find_floor, first_in_each_voxel
from .geometry import Points
from .keyframe import Keyframe


@dataclass(frozen=True)
class PlanOptions:
    steepest_slope: float = 0.25
    least_cell_m: float = 0.2
    cell_voxels: float = 1.5  # so that a floor leaves no cell empty
    reach_cells: int = 120
    floor_thickness_m: float = 0.06
    rays_per_turn: int = 1080


_OPTIONS = PlanOptions()


class FloorPlan(NamedTuple):
    """In the keyframe's frame. All points lie on the floor, so a tilt does not smear a wall."""

    obstacles: Points
    new_obstacles: Points  # those that stand where an earlier visit saw open floor
    footprints: Points  # under the sensor's origins
    ray_ends: Points
    ray_starts: NDArray[np.uint8]  # indices of footprints
    open_cells: NDArray[np.uint8]  # packed bits, by x and y: floor with no obstacle near
    cell_m: float
    voxel_m: float

    def is_open(self, points: Points) -> NDArray[np.bool_]:
        x, y = _cells_of(points, self.cell_m)
        return np.asarray(np.unpackbits(self.open_cells, axis=1)[x, y] > 0)


def floor_plan(keyframe: Keyframe, config: MappingConfig) -> FloorPlan:
    keyframe = keyframe.still()
    cell_m = max(_OPTIONS.least_cell_m, _OPTIONS.cell_voxels * keyframe.voxel_m)
    ranges_m = np.hypot(keyframe.points[:, 0], keyframe.points[:, 1])
    near = np.flatnonzero(ranges_m < (_OPTIONS.reach_cells - 2) * cell_m)
    points, starts = keyframe.points.take(near, axis=0), keyframe.origin_indices[near]
    footprints = keyframe.origins - np.array([0, 0, keyframe.sensor_height_m], np.float32)

    floor_m, sure_m = find_floor(points, footprints, cell_m, _OPTIONS.steepest_slope)
    # Where the floor is in doubt the band is narrow: another keyframe has a closer look.
    top_m = np.minimum(floor_m, sure_m) + config.grid_max_height
    heights_m = points[:, 2].copy()
    is_obstacle = (heights_m > floor_m + config.grid_min_height) & (heights_m < top_m)
    is_floor = np.abs(heights_m - sure_m) < _OPTIONS.floor_thickness_m
    points[:, 2] = floor_m

    obstacles, is_new = points[is_obstacle], is_obstacle & (keyframe.changes[near] > 0)
    obstacles = obstacles[first_in_each_voxel(obstacles, config.grid_resolution / 2)]
    # A ray counts until it leaves the band.
    rise_m = heights_m - keyframe.origins[starts, 2]
    room_m = np.maximum(top_m - keyframe.origins[starts, 2], 0)
    shares = np.where(heights_m > top_m, room_m / np.maximum(rise_m, 1e-6), 1).astype(np.float32)
    ways = (points - footprints.take(starts, axis=0)) * shares[:, None]
    longest = _longest_of_each_bearing(ways, starts)
    ends = footprints[starts[longest]] + ways[longest]
    open_cells = _open_cells(points[is_floor], obstacles, cell_m)
    rays = ends, starts[longest]
    return FloorPlan(
        obstacles, points[is_new], footprints, *rays, open_cells, cell_m, keyframe.voxel_m
    )


def _longest_of_each_bearing(ways: Points, starts: NDArray[np.uint8]) -> NDArray[np.intp]:
    turns = np.arctan2(ways[:, 1], ways[:, 0]) / (2 * math.pi) + 0.5
    bearings = ((starts + 0.9999 * turns) * _OPTIONS.rays_per_turn).astype(np.intp)
    by_length = np.argsort((10 * np.hypot(ways[:, 0], ways[:, 1])).astype(np.uint16), kind="stable")
    longest = np.full(bearings.max(initial=0) + 1, -1)
    longest[bearings[by_length]] = by_length  # the last one written stays
    return longest[longest >= 0]


def _cells_of(points: Points, cell_m: float) -> NDArray[np.intp]:
    """Points beyond the raster fall on its rim, which is never open."""
    reach = _OPTIONS.reach_cells
    return (points[:, :2].T / cell_m + reach).clip(0, 2 * reach - 1).astype(np.intp)


def _open_cells(floor: Points, obstacles: Points, cell_m: float) -> NDArray[np.uint8]:
    is_open = np.zeros((2 * _OPTIONS.reach_cells,) * 2, bool)
    is_open[tuple(_cells_of(floor, cell_m))] = True
    x, y = _cells_of(obstacles, cell_m)
    for step in range(9):
        is_open[x + step % 3 - 1, y + step // 3 - 1] = False
    return np.packbits(is_open, axis=1)
