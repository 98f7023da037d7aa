"""The floor of one storey, and where it ends in a drop, as rasters."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import cKDTree

from ...parameters.mapping import MappingConfig
from .._mapping import FloorOptions, Ground, fill_from_nearest, mark_drops
from ..geometry import Points

Raster = NDArray[np.float32]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class TerrainOptions:
    steepest_slope: float = 0.25
    # A ramp is followed into the next storey, and does not give the level of its own.
    overlap_m: float = 0.4
    ramp_height_m: float = 0.8
    ramp_reach_m: float = 2.0  # to each side of the route
    usual_route_error_m: float = 0.1  # in height
    most_route_error_m: float = 0.6  # as when the sensor is carried
    blind_m: float = 10.0
    least_seen_share: float = 0.25
    least_seen_m2: float = 1.0
    # Gaps between the floor's points are closed up to twice these radii.
    gap_m: float = 0.5
    gap_beside_a_hole_m: float = 0.2
    fewest_drop_rays: int = 3
    most_rays_at_once: int = 8000
    smallest_island_m2: float = 3.0
    step_within_m: float = 0.2
    stair_run_m: float = 0.5
    least_stair_rise_m: float = 0.1


OPTIONS = TerrainOptions()
_FEWEST_CELLS = 3


class Located(NamedTuple):
    """A batch as the terrain takes it."""

    points: Points
    origins: Points | None
    doubts_m: NDArray[np.float32]  # of their heights


class Terrain:
    """A point's x and y are in cells, and its z is its height in metres.

    `stood` are places on the floors, and `storey_m` are the heights between which this one lies.
    Give it all points by `sample`, then call `grow`, then give them to `trace`.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        cell_m: float,
        spacing_m: float,
        stood: Points,
        storey_m: tuple[float, float],
        config: MappingConfig,
    ) -> None:
        beyond_m = np.maximum(storey_m[0] - stood[:, 2], stood[:, 2] - storey_m[1])
        stood, beyond_m = (
            stood[beyond_m < OPTIONS.overlap_m],
            beyond_m[beyond_m < OPTIONS.overlap_m],
        )
        on_ramp = beyond_m > -OPTIONS.ramp_height_m
        self.cell_m, self._stood, self._step_m = cell_m, stood, config.grid_min_height
        self._spacing_m = spacing_m  # of the points
        limits_m = storey_m[0] - OPTIONS.ramp_height_m, storey_m[1] + OPTIONS.ramp_height_m
        self._options = FloorOptions(
            cell_m, self._step_m, config.grid_max_height, OPTIONS.steepest_slope, *limits_m
        )
        self._shape = shape
        self.heights_m = self._raster_of(stood)  # of the floor, or of the nearest
        distances = fill_from_nearest(self.heights_m)
        if on_ramp.any() and not on_ramp.all():
            fill_from_nearest(level_m := self._raster_of(stood[~on_ramp]))
            np.copyto(self.heights_m, level_m, where=distances > OPTIONS.ramp_reach_m / cell_m)
        self._samples = Ground(self.heights_m)

    def sample(self, located: Located) -> None:
        points, origins, doubts_m = located
        is_overhead = points[:, 2] > (np.inf if origins is None else origins[:, 2])
        self._samples.add(points, doubts_m, is_overhead, self._options)

    def grow(self) -> bool:
        """Gives whether the sensor sees the floor. A robot sees that of its route from afar."""
        self.ground: Raster = self._samples.heights_m.copy()  # of the points most like floor
        seeds, seen_share = self._on_the_ground()
        floor_m = self._samples.grow_floor(seeds, self._options)
        self.is_seen: Mask = ~np.isnan(floor_m)
        self.heights_m = np.where(self.is_seen, floor_m, self._raster_of(seeds))
        self.distances_m = fill_from_nearest(self.heights_m) * np.float32(self.cell_m)
        self._is_unbroken = self._closed(self.is_seen, OPTIONS.gap_beside_a_hole_m)
        self._drop_rays = np.zeros_like(self.ground)
        del self._samples
        has_travelled = np.ptp(seeds[:, :2], axis=0).max() * self.cell_m > OPTIONS.blind_m
        if has_travelled:
            return seen_share >= OPTIONS.least_seen_share
        return bool(np.count_nonzero(self.is_seen) * self.cell_m**2 > OPTIONS.least_seen_m2)

    def trace(self, origins: Points, ends: Points) -> None:
        """Only those rays can show a drop that end below the floor under one of their ends."""
        under_m = np.maximum(
            *(self.heights_m[cells_of(it, self.ground.shape)] for it in (origins, ends))
        )
        low = np.flatnonzero(ends[:, 2] < under_m - self._step_m)
        low = low[:: len(low) // OPTIONS.most_rays_at_once + 1]
        floor = self.heights_m, self._is_unbroken, self._options
        mark_drops(origins[low], ends[low], *floor, self._drop_rays)

    def floor_and_edges(self, is_blocked: Mask) -> tuple[Mask, Mask, Mask]:
        """The open floor; the floor with all that may be so, beside obstacles; and its edges.

        A wide gap in the floor's points counts as floor only if no edge or obstacle is near.
        """
        wide = self.window(OPTIONS.gap_m)
        is_near = self.distances_m < 1.5 * max(OPTIONS.gap_m, self.cell_m)
        is_covered = self._closed(self.is_seen | is_blocked, OPTIONS.gap_m) & is_near
        is_edge = self._drops() | (is_covered & self._steps_and_stairs(is_covered))
        is_covered &= self._is_unbroken | ~ndimage.maximum_filter(is_edge, wide)
        # The outermost cells may reach beyond the floor.
        is_covered &= ndimage.minimum_filter(is_covered | is_blocked | is_edge, 3)
        # The foot of a wall is as low as the floor.
        is_open = self.is_seen & ~ndimage.maximum_filter(is_blocked, 3)
        is_open = (is_open | ~ndimage.maximum_filter(is_blocked, wide)) & is_covered & ~is_edge
        return is_open & self._is_wide(is_covered & ~is_blocked & ~is_edge), is_covered, is_edge

    def _is_wide(self, is_floor: Mask) -> Mask:
        """An island is the top of a low thing, or a gap between things."""
        labels = ndimage.label(is_floor)[0]
        is_wide = np.bincount(labels.ravel()) * self.cell_m**2 > OPTIONS.smallest_island_m2
        is_wide[labels[cells_of(self._stood, labels.shape)]] = True
        return np.asarray(is_wide[labels])

    def _on_the_ground(self) -> tuple[Points, float]:
        """The places stood on, at the height of the ground there, or of that at the nearest."""
        stood, reach = self._stood.copy(), self.window(OPTIONS.gap_m) // 2
        rows, columns = (cells[:, None] for cells in cells_of(stood, self.ground.shape))
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        round_them = self.ground.take(
            (rows + down) * self.ground.shape[1] + columns + across, mode="clip"
        )
        offs_m = round_them - stood[:, 2:]
        # The ceiling of the storey below may have more points than the floor.
        is_right = (np.abs(offs_m) < OPTIONS.usual_route_error_m).sum(
            axis=1, keepdims=True
        ) >= _FEWEST_CELLS
        most_m = np.where(is_right, OPTIONS.usual_route_error_m, OPTIONS.most_route_error_m)
        offs_m = np.sort(np.where(np.abs(offs_m) < most_m, offs_m, np.inf))
        counts = np.isfinite(offs_m).sum(axis=1)
        if len(known := np.flatnonzero(counts >= _FEWEST_CELLS)):
            nearest = known[cKDTree(stood[known, :2]).query(stood[:, :2])[1]]
            stood[:, 2] += offs_m[nearest, (counts[nearest] - 1) // 2]
        return stood, len(known) / len(stood)

    def _drops(self) -> Mask:
        is_rim = self._drop_rays > 0
        rays = count_round(self._drop_rays, self.window(OPTIONS.gap_m))
        return np.asarray(is_rim & (rays >= OPTIONS.fewest_drop_rays))

    def _steps_and_stairs(self, is_covered: Mask) -> Mask:
        """Where two floors meet, and where small steps add up to too steep a slope."""
        size, run = self.window(OPTIONS.step_within_m), round(OPTIONS.stair_run_m / self.cell_m)
        highest_m = ndimage.maximum_filter(np.where(self.is_seen, self.heights_m, -np.inf), size)
        most_m = max(self._step_m, OPTIONS.steepest_slope * size * self.cell_m / math.sqrt(2))
        found: Mask = self.is_seen & (highest_m - self.ground > most_m)
        steepest_m = max(self._step_m, 2.2 * OPTIONS.steepest_slope * run * self.cell_m)
        seen_m = np.where(is_covered, self.heights_m, np.nan)
        raw_m = np.where(self.is_seen, self.ground, seen_m)
        for turned in (lambda raster: raster, np.transpose):
            marks, heights_m, apart_m = map(turned, (found, seen_m, self.distances_m))
            by_slope_m = OPTIONS.steepest_slope * (self.cell_m + (apart_m[1:] + apart_m[:-1]) / 2)
            is_step = np.abs(np.diff(heights_m, axis=0)) > self._step_m + by_slope_m
            marks[1:] |= is_step
            marks[:-1] |= is_step
            if run:
                rises_m = turned(raw_m)[run:] - turned(raw_m)[:-run]
                before_m, after_m = rises_m[:-run], rises_m[run:]
                is_even = np.minimum(np.abs(before_m), np.abs(after_m)) > OPTIONS.least_stair_rise_m
                marks[run:-run] |= is_even & (np.abs(before_m + after_m) > steepest_m)
        return found

    def _raster_of(self, points: Points) -> Raster:
        raster = np.full(self._shape, np.nan, np.float32)
        raster[cells_of(points, raster.shape)] = points[:, 2]
        return raster

    def window(self, radius_m: float) -> int:
        return 2 * max(round(max(radius_m, self._spacing_m) / self.cell_m), 1) + 1

    def _closed(self, mask: Mask, radius_m: float) -> Mask:
        size = self.window(radius_m)
        return np.asarray(ndimage.minimum_filter(ndimage.maximum_filter(mask, size), size))


def cells_of(points: NDArray[Any], shape: tuple[int, ...]) -> tuple[NDArray[np.intp], ...]:
    """Rows and columns. Points beyond the raster fall on its rim."""
    return tuple(points[:, 1 - axis].clip(0, shape[axis] - 1).astype(np.intp) for axis in (0, 1))


def count_round(raster: Raster, size: int) -> Raster:
    """The sum over a square round each cell."""
    return np.asarray(ndimage.uniform_filter(raster, size, mode="constant") * size**2 + 0.01)


def finer(mask: Mask, block: int) -> Mask:
    """With so many cells on a side for each."""
    return mask.repeat(block, axis=0).repeat(block, axis=1)
