"""Divides a site into storeys, and draws a grid of each."""

import math

import numpy as np
from scipy.spatial import cKDTree

from ...common.rigid import Array
from ...parameters.mapping import MappingConfig
from ..contents import Progress, quietly
from .drawing import draw
from .occupancy import Grid, Storey
from .site import FLOOR_SPACING_M, Site

_LOWEST_STOREY_M = 2.0
_CLEARANCE_M = 0.5  # between a floor and the border to the next storey
_FEWEST_OVERLAPS = 5
_MOST_NEIGHBOURS = 24


def grids_of(site: Site, config: MappingConfig, progress: Progress = quietly) -> list[Grid]:
    """With that of the first storey in the lead. A large map gets coarser cells."""
    borders_m = [-math.inf, *_borders_m(site), math.inf]
    first = int(np.searchsorted(borders_m, site.stood_m[0] @ site.up)) - 1
    storeys = [
        Storey(index - first, borders_m[index], borders_m[index + 1], tuple(site.up.tolist()))
        for index in range(len(borders_m) - 1)
    ]
    storeys.sort(key=lambda storey: abs(storey.number))
    return [draw(site, storey, config, progress) for storey in storeys]


def _borders_m(site: Site) -> list[float]:
    """As few heights as will part each floor from those beneath it. A hill needs none."""
    heights_m = site.stood_m @ site.up
    if np.ptp(heights_m) < _LOWEST_STOREY_M:
        return []
    upper_m, lower_m = _spaced(site.stood_m), _spaced(site.floors_m())
    apart_m, nearest = cKDTree(lower_m[:, :2]).query(
        upper_m[:, :2], _MOST_NEIGHBOURS, distance_upper_bound=FLOOR_SPACING_M
    )
    above, column = np.nonzero(np.isfinite(apart_m))
    low_m, high_m = lower_m[nearest[above, column]] @ site.up, upper_m[above] @ site.up
    is_open, borders_m = high_m - low_m > _LOWEST_STOREY_M, []
    while len(set(above[is_open])) >= _FEWEST_OVERLAPS:
        middles_m = np.sort((low_m + high_m)[is_open] / 2)
        candidates_m = middles_m[:: len(middles_m) // 200 + 1, None]
        parts = (
            is_open & (low_m + _CLEARANCE_M < candidates_m) & (candidates_m < high_m - _CLEARANCE_M)
        )
        # Of those that part about as many, the one in the middle.
        good = np.flatnonzero(parts.sum(axis=1) >= 0.9 * parts.sum(axis=1).max())
        best = good[len(good) // 2]
        if len(set(above[parts[best]])) < _FEWEST_OVERLAPS:
            break
        borders_m.append(float(candidates_m[best, 0]))
        is_open &= ~parts[best]
    # Each storey needs a place from which its floor can be followed.
    borders_m.sort()
    counts = np.bincount(np.searchsorted(borders_m, heights_m), minlength=len(borders_m) + 1)
    return [borders_m[index] for index in np.flatnonzero(counts)[:-1]]


def _spaced(places_m: Array) -> Array:
    cells = np.floor(places_m / FLOOR_SPACING_M) @ [1.0, 2.0**17, 2.0**34]
    return np.asarray(places_m[np.unique(cells, return_index=True)[1]])
