"""Draws the grid of one storey. A cell is free if a robot can drive there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...common.rigid import Array
from ...parameters.mapping import MappingConfig
from .._mapping import trace_free_rays
from ..contents import Progress
from ..geometry import Points, lengths, moved
from .obstacles import Indices, Obstacles
from .occupancy import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    Cells,
    Grid,
    Storey,
    coarser_warning,
    fitting_resolution_m,
)
from .site import Batch, Site
from .terrain import OPTIONS as TERRAIN
from .terrain import Located, Mask, Terrain, cells_of, finer


@dataclass(frozen=True)
class DrawingOptions:
    margin_m: float = 1.0
    least_floor_cell_m: float = 0.1
    most_floor_cells: int = 6_000_000
    # A point's height may be off by this share of its range, beyond the range at which it is sure.
    doubt_share: float = 0.005
    sure_range_m: float = 8.0
    footprint_m: float = 0.15  # nothing stands this near to where the base has been


_OPTIONS = DrawingOptions()
_NO_FLOOR = (
    "the sensor hardly sees the floor, so the grid is free wherever rays have passed, and may be "
    "so over holes and stairs: tilt the sensor down, or mark those by hand"
)


def draw(site: Site, storey: Storey, config: MappingConfig, progress: Progress) -> Grid:
    drawing = _Drawing(site, storey, config)
    terrain = drawing.terrain
    for read in progress(site.batches, "floor"):
        terrain.sample(drawing.located(read()))
    sees_the_floor = terrain.grow()

    obstacles, has_rays = drawing.new_obstacles(), False
    for read in progress(site.batches, "obstacles"):
        obstacles.add(batch := read(), located := drawing.located(batch))
        if located.origins is not None:
            has_rays = True
            terrain.trace(located.origins, located.points)
    grid = drawing.finish(obstacles)

    if has_rays and not sees_the_floor:
        for read in progress(site.batches, "rays"):
            drawing.free_rays(read())
        _join_rays(grid.cells)
        grid = grid._replace(warning="; ".join(filter(None, [grid.warning, _NO_FLOOR])))
    return _cropped(grid)


class _Drawing:
    def __init__(self, site: Site, storey: Storey, config: MappingConfig) -> None:
        self._site, self._storey, self._config = site, storey, config
        self._grid, self._block = _empty_grid(site.bounds_m, config.grid_resolution, storey)
        cell_m = self._block * self._grid.resolution_m
        # Heights are along the vertical, so a map need not be level.
        self._raster_from_map = np.diag([1 / cell_m, 1 / cell_m, 1, 1])
        self._raster_from_map[2, :3] = site.up
        self._raster_from_map[:3, 3] = *(-self._grid.corner_m / cell_m), -site.stood_m[0] @ site.up
        self._lean = (site.up[:2] / cell_m).astype(np.float32)

        zero_m, stood = float(site.stood_m[0] @ site.up), self._in_raster(site.stood_m)
        storey_m = storey.lowest_m - zero_m, storey.highest_m - zero_m
        shape = tuple(side // self._block for side in self._grid.cells.shape)
        self.terrain = Terrain(shape, cell_m, site.spacing_m, stood, storey_m, config)

    def located(self, batch: Batch) -> Located:
        pose = self._raster_from_map @ batch.map_from_batch
        if batch.origins is None:
            return Located(moved(pose, batch.points), None, np.zeros_like(batch.gaps_m))
        unsure_m = (lengths(batch.points - batch.origins) - _OPTIONS.sure_range_m).clip(0)
        doubts_m = np.float32(_OPTIONS.doubt_share) * unsure_m
        return Located(moved(pose, batch.points), moved(pose, batch.origins), doubts_m)

    def new_obstacles(self) -> Obstacles:
        return Obstacles(self.terrain, self._block, self._lean, self._config)

    def finish(self, obstacles: Obstacles) -> Grid:
        cells, is_sure = self._grid.cells, self._site.is_sure
        is_open, is_covered, is_edge = self.terrain.floor_and_edges(obstacles.settle())
        is_occupied, has_gone = obstacles.occupied(is_edge, self._under(is_sure))
        if self._site.may_have_floor:
            # The floor reaches up to an obstacle, and not through it.
            steps = math.ceil(
                (self.terrain.cell_m + self._site.spacing_m) / self._grid.resolution_m
            )
            may_be_free = finer(is_covered, self._block) & ~is_occupied
            is_free = (finer(is_open, self._block) | has_gone) & may_be_free
            cells[ndimage.binary_dilation(is_free, None, steps, may_be_free)] = FREE
        cells[self._under(np.ones_like(is_sure))] = FREE
        cells[is_occupied] = OCCUPIED
        return self._grid

    def free_rays(self, batch: Batch) -> None:
        points, origins, _ = self.located(batch)
        assert origins is not None
        top_m = self.terrain.heights_m[cells_of(origins, self.terrain.ground.shape)]
        room_m = (top_m + self._config.grid_max_height - origins[:, 2]).clip(1e-3)
        shares = room_m / np.maximum(points[:, 2] - origins[:, 2], room_m)
        ends = origins + shares[:, None] * (points - origins)  # where they leave the band
        trace_free_rays(np.hstack([origins[:, :2], ends[:, :2]]) * self._block, self._grid.cells)

    def _under(self, is_chosen: Mask) -> Indices:
        """The cells that the base has swept in these steps."""
        steps_m, resolution_m = self._site.steps_m[is_chosen], self._grid.resolution_m
        steps_m = steps_m[self._beyond_m(steps_m[:, 0]) < TERRAIN.overlap_m]
        starts_m, ways_m = steps_m[:, 0, :2], steps_m[:, 1, :2] - steps_m[:, 0, :2]
        counts = 1 + (2 * lengths(ways_m) / resolution_m).astype(int)
        firsts = np.cumsum(counts + 1) - (counts + 1)
        shares = (np.arange((counts + 1).sum()) - firsts.repeat(counts + 1)) / counts.repeat(
            counts + 1
        )
        along_m = starts_m.repeat(counts + 1, 0) + shares[:, None] * ways_m.repeat(counts + 1, 0)
        cells = np.unique(np.floor((along_m - self._grid.corner_m) / resolution_m) @ [1, 1j])
        reach = _OPTIONS.footprint_m / resolution_m + 0.01
        disc = np.add.outer(*[np.arange(-int(reach), int(reach) + 1)] * 2 * np.array([[1], [1j]]))
        swept = (cells[:, None] + disc[np.abs(disc) <= reach]).ravel()
        return cells_of(np.column_stack([swept.real, swept.imag]), self._grid.cells.shape)

    def _beyond_m(self, places_m: Array) -> Array:
        """How far each is outside the storey, or else minus how far it is inside."""
        heights_m, storey = places_m @ self._site.up, self._storey
        return np.asarray(np.maximum(storey.lowest_m - heights_m, heights_m - storey.highest_m))

    def _in_raster(self, places_m: Array) -> Points:
        matrix = self._raster_from_map
        return np.asarray(places_m @ matrix[:3, :3].T + matrix[:3, 3], np.float32)


def _empty_grid(bounds_m: Array, finest_m: float, storey: Storey) -> tuple[Grid, int]:
    """With the number of its cells along the side of one of the terrain's."""
    low_m, high_m = bounds_m[0] - _OPTIONS.margin_m, bounds_m[1] + _OPTIONS.margin_m
    resolution_m = fitting_resolution_m(high_m - low_m + 2 * _OPTIONS.margin_m, finest_m)
    least_m = math.sqrt(np.prod(high_m - low_m) / _OPTIONS.most_floor_cells)
    block = math.ceil(max(least_m, _OPTIONS.least_floor_cell_m) / resolution_m - 1e-6)
    low, high = np.floor(low_m / (block * resolution_m)), np.ceil(high_m / (block * resolution_m))
    cells = np.full(block * (high - low).astype(int)[::-1], UNKNOWN, np.int8)
    warning = coarser_warning(resolution_m) if resolution_m > finest_m else ""
    return Grid(cells, low * block * resolution_m, resolution_m, warning, storey), block


def _cropped(grid: Grid) -> Grid:
    is_known, margin = grid.cells != UNKNOWN, round(_OPTIONS.margin_m / grid.resolution_m)
    columns, rows = (np.flatnonzero(is_known.any(axis)) for axis in (0, 1))
    if not len(rows):
        return grid
    x, y = max(columns[0] - margin, 0), max(rows[0] - margin, 0)
    cells = grid.cells[y : rows[-1] + margin + 1, x : columns[-1] + margin + 1]
    return grid._replace(cells=cells, corner_m=grid.corner_m + grid.resolution_m * np.array([x, y]))


def _join_rays(cells: Cells) -> None:
    """Frees each unknown cell between two free ones, as rays fan out."""
    for view in (cells, cells.T):
        is_free = view == FREE
        view[1:-1][is_free[:-2] & is_free[2:] & (view[1:-1] == UNKNOWN)] = FREE
