"""How high the sensor is above the floor, from the scans alone."""

import numpy as np

from .geometry import lengths
from .keyframe import Keyframe
from .matching.place import Place

_NEAREST_SURFELS, _FEWEST_SURFELS = 300, 15
_LEVEL_COSINE = 0.95
_THICKNESS_M = 0.08
_LEAST_SHARE = 0.4  # of the largest level: tables hide much of a floor, but not all


def sensor_height_m(place: Place, keyframe: Keyframe) -> float | None:
    """Above the lowest large level surface nearby, if one was seen."""
    means = place.surfels.means
    level = means[(place.surfels.normals[:, 2] > _LEVEL_COSINE) & (means[:, 2] < 0)]
    nearest = level[np.argsort(lengths(level[:, :2]))[:_NEAREST_SURFELS]]
    depths_m = np.sort(np.median(keyframe.origins[:, 2]) - nearest[:, 2])
    starts = np.searchsorted(depths_m, depths_m - _THICKNESS_M)
    counts = np.searchsorted(depths_m, depths_m + _THICKNESS_M) - starts
    if counts.max(initial=0) < _FEWEST_SURFELS:
        return None
    lowest = np.flatnonzero(counts >= _LEAST_SHARE * counts.max())[-1]
    return float(np.median(depths_m[starts[lowest] : starts[lowest] + counts[lowest]]))


def lowest_height_m(keyframe: Keyframe) -> float:
    """Above the lowest points, for when no floor was seen."""
    return -float(np.percentile(np.append(keyframe.points[:, 2], 0.0), 1))
