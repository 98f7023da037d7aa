"""How thick a trajectory makes the surfaces. It needs no reference.

The figure depends on the density of the points, so compare it only between trajectories of one
recording.
"""

import numpy as np
from scipy.spatial import cKDTree

from mad_icp_ros.common.rigid import Array

from ..sequences import Sequence, thinned
from ..timed_poses import TimedPoses
from .plane_adjustment import principal_axes
from .references import size_of

_WINDOWS, _WINDOW_SCANS, _MOST_SCAN_POINTS = 3, 50, 10_000
_SPOTS, _FEWEST_POINTS = 1000, 10


def thickness_mm(sequence: Sequence, path: TimedPoses) -> float:
    """The mean over three stretches of 50 scans: at the start, in the middle and at the end."""
    radius_m = 0.3 * size_of(sequence)
    last_start = max(len(sequence.scans) - _WINDOW_SCANS, 0)
    thicknesses_m = []
    for start in np.unique(np.linspace(0, last_start, _WINDOWS).astype(int)):
        scans = sequence.scans[start : start + _WINDOW_SCANS]
        cloud = np.concatenate([path.placed(thinned(scan, _MOST_SCAN_POINTS)) for scan in scans])
        thicknesses_m.append(cloud_thickness_m(cloud.astype(float), radius_m))
    return 1e3 * float(np.mean(thicknesses_m))


def cloud_thickness_m(points: Array, radius_m: float) -> float:
    """Over random spots, the median of the points' RMS distance from the plane that fits there."""
    spots = points[np.random.default_rng(0).integers(len(points), size=_SPOTS)]
    balls = cKDTree(points, balanced_tree=False).query_ball_point(spots, radius_m)
    balls = [ball for ball in balls if len(ball) >= _FEWEST_POINTS]
    if not balls:
        return np.inf
    groups = np.repeat(np.arange(len(balls)), [len(ball) for ball in balls])
    variances = principal_axes(points[np.concatenate(balls)], groups, np.ones(len(groups)))[1]
    return float(np.median(np.sqrt(variances[:, 0].clip(0))))
