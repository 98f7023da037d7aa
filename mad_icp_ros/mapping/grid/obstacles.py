"""The obstacles of one storey: what stands between two heights above the floor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...parameters.mapping import MappingConfig
from .._mapping import join_obstacles
from ..geometry import Points
from .occupancy import OCCUPIED, Cells
from .site import Batch
from .terrain import OPTIONS as TERRAIN
from .terrain import Located, Mask, Terrain, cells_of, count_round, finer

Indices = tuple[NDArray[np.intp], ...]


@dataclass(frozen=True)
class ObstacleOptions:
    near_floor_m: float = 0.3  # within it, the floor is as high as where it was seen
    # A low wall's points seldom lie on its top. So lower ones count too, near one that does.
    low_share: float = 0.6
    low_within_m: float = 0.6
    # An obstacle needs so many sightings within this distance.
    fewest_sightings: int = 3
    company_m: float = 0.2
    gap_limits_m: tuple[float, float] = (0.2, 0.7)
    edge_gap_m: float = 0.4
    sensor_band_m: float = 0.2  # above and below it
    widest_leaf_m: float = 0.8  # of a door, to one side of the route


_OPTIONS = ObstacleOptions()


class Obstacles:
    """A cell of the terrain has `block` of the grid's on a side. `lean` is that of the vertical."""

    def __init__(self, terrain: Terrain, block: int, lean: Points, config: MappingConfig) -> None:
        self._terrain, self._block, self._lean, self._config = terrain, block, lean, config
        self._resolution_m = terrain.cell_m / block
        # The floor is followed a little way up whatever stands on it.
        self._floor_m = ndimage.minimum_filter(terrain.heights_m, terrain.window(0.1))
        self._sightings, self._is_tall = (
            np.zeros_like(self._floor_m),
            np.zeros_like(terrain.is_seen),
        )
        # Of each cell that has points, the widest gap to another that is closed.
        self._reaches: Cells = np.zeros(np.multiply(self._floor_m.shape, block), np.int8)
        self._is_firm = np.zeros(self._reaches.shape, bool)  # seen often, at the sensor's height
        self._new: list[Indices] = []

    def add(self, batch: Batch, located: Located) -> None:
        (points, origins, doubts_m), terrain = located, self._terrain
        cells = np.ravel_multi_index(cells_of(points, self._floor_m.shape), self._floor_m.shape)
        heights_m, least_m = points[:, 2] - self._floor_m.take(cells), self._config.grid_min_height
        below_top = points[:, 2] - terrain.heights_m.take(cells) < self._config.grid_max_height
        chosen = np.flatnonzero((heights_m > _OPTIONS.low_share * least_m + doubts_m) & below_top)
        # Away from the floor that was seen, a point may be on a slope, unless it is above another.
        unseen_m = (terrain.distances_m.take(cells[chosen]) - _OPTIONS.near_floor_m).clip(0)
        over_ground_m = np.minimum(
            points[chosen, 2] - terrain.ground.take(cells[chosen]), heights_m[chosen]
        )
        sure_m = np.fmax(heights_m[chosen] - TERRAIN.steepest_slope * unseen_m, over_ground_m)
        sure_m -= doubts_m[chosen]
        is_tall = (sure_m > least_m)[is_kept := sure_m > _OPTIONS.low_share * least_m]
        chosen = chosen[is_kept]

        feet = points[chosen, :2] - heights_m[chosen, None] * self._lean
        fine, coarse = (
            cells_of(feet * self._block, self._reaches.shape),
            cells_of(feet, self._floor_m.shape),
        )
        self._reaches[fine] = np.maximum(self._reaches[fine], self._reach(batch.gaps_m[chosen]))
        self._is_tall[_only(coarse, is_tall)] = True
        numbers, members = np.unique(np.ravel_multi_index(coarse, self._floor_m.shape), False, True)
        self._sightings.ravel()[numbers] += np.bincount(members, batch.sightings[chosen])
        self._new.append(_only(fine, batch.is_new[chosen]))
        if origins is not None:
            is_level = np.abs(points[chosen, 2] - origins[chosen, 2]) < _OPTIONS.sensor_band_m
            is_often = batch.sightings[chosen] >= _OPTIONS.fewest_sightings
            self._is_firm[_only(fine, is_level & is_often)] = True

    def settle(self) -> Mask:
        """Leaves out strays, and low points with no taller near. Gives the blocked cells."""
        window = self._terrain.window
        is_real = (
            count_round(self._sightings, window(_OPTIONS.company_m)) >= _OPTIONS.fewest_sightings
        )
        is_real &= ndimage.maximum_filter(self._is_tall & is_real, window(_OPTIONS.low_within_m))
        self._reaches *= finer(is_real, self._block)
        return np.asarray(is_real & (self._sightings > 0))

    def occupied(self, is_edge: Mask, swept: Indices) -> tuple[Mask, Mask]:
        """The grid's cells, and those that no longer are. The robot drove over the `swept`."""
        reaches, is_edge = self._reaches, finer(is_edge, self._block)
        reaches[is_edge] = self._reach(np.array(_OPTIONS.edge_gap_m))
        new = tuple(np.concatenate(index) for index in zip(*self._new, strict=True))
        new_reaches, is_occupied = reaches[new], _joined(reaches)
        has_gone = np.zeros_like(is_occupied)
        if is_occupied[swept].any():
            # What the robot drove through has gone, as a door has that opened. So have its parts
            # beside the route, which were too high or too low to be seen through.
            has_gone[swept] = is_occupied[swept]
            may_go = is_occupied & ~self._is_firm & ~is_edge
            steps = round(_OPTIONS.widest_leaf_m / self._resolution_m) + 1
            has_gone = ndimage.binary_dilation(has_gone, np.ones((3, 3)), steps, may_go)
            reaches[has_gone] = 0
            is_occupied = _joined(reaches)
            is_occupied[swept] = False
        if new_reaches.any():  # these may stand on the route of an earlier visit
            reaches[:], reaches[new] = 0, new_reaches
            is_occupied |= _joined(reaches)
        return is_occupied, has_gone

    def _reach(self, gaps_m: NDArray[Any]) -> Cells:
        return np.asarray(
            np.ceil(gaps_m.clip(*_OPTIONS.gap_limits_m) / self._resolution_m), np.int8
        )


def _joined(reaches: Cells) -> Mask:
    join_obstacles(reaches, cells := np.zeros_like(reaches))
    return np.asarray(cells == OCCUPIED)


def _only(cells: Indices, is_chosen: Mask) -> Indices:
    return tuple(index[is_chosen] for index in cells)
