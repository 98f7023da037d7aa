"""A bare cloud does not tell a floor from the ceiling under it, but a scan does."""

import numpy as np

from ...common.rigid import Array, invert
from ..geometry import moved
from .outline import is_upright
from .place import Place

_THICKNESSES_M = np.arange(0.2, 0.65, 0.05)
_SAMPLES = 1200
_FEWEST_SURFELS = 10
_LEAST_SHARE = 0.08  # of those that lie on a surface, the share that have another in front
_ON_SURFACE_M = 0.04


def rise_to_the_near_side_m(place: Place, target: Place, pose: Array) -> float:
    """By how much a place must rise, if its floors or ceilings lie on the far side of a slab."""
    own, surfels = place.surfels, target.surfels
    level = np.flatnonzero(~is_upright(own.normals[:_SAMPLES]))
    means, is_floor = moved(pose, own.means[level]), own.normals[level, 2] > 0

    def on_a_surface(side: int, by_m: float) -> int:
        probes = means[is_floor == (side > 0)] + np.array([0, 0, side * by_m], np.float32)
        if by_m:  # a pallet or a step is in the scan too
            near_m = min(target.surfel_m, by_m / 2)
            probes = probes[own.nearest(moved(invert(pose), probes), near_m) < 0]
        partners = surfels.nearest(probes, target.surfel_m)
        probes, partners = probes[partners >= 0], partners[partners >= 0]
        is_on = np.abs(surfels.means[partners, 2] - probes[:, 2]) < _ON_SURFACE_M
        return int(np.count_nonzero(is_on & ~is_upright(surfels.normals[partners])))

    for side in (1, -1):
        counts = [on_a_surface(side, by_m) for by_m in _THICKNESSES_M]
        if max(counts) > max(_LEAST_SHARE * on_a_surface(side, 0.0), _FEWEST_SURFELS):
            return side * float(_THICKNESSES_M[np.argmax(counts)])
    return 0.0
