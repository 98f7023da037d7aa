"""Finds panes of glass, which return only the rays that meet them squarely.

The other scans see through such a pane, as they do through someone who walks alongside. But a
pane's points all lie in one plane, and in a round spot about its normal in each scan.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from .geometry import Points, lengths
from .keyframe import GLASS, Keyframe

_WIDEST_RAD = math.radians(15)  # between a ray and the normal
_BEARINGS_RAD = np.radians(np.arange(-180, 180, 2))
_TURNS_RAD = np.radians(np.arange(-6, 6.1, 0.5))
_THICKNESS_M, _BODY_M = 0.04, 0.35  # to each side
_FEWEST_POINTS, _FEWEST_SCANS, _SHORTEST_M = 15, 3, 0.6
_LEAST_SHARE = 0.85  # of what was seen through near the plane
_TALLEST = 1.5  # the spot's height, over its width
_MOST_PANES = 3


def with_glass(keyframe: Keyframe) -> Keyframe:
    """Of a keyframe whose z is up, and which has the evidence of its own scans."""
    passed = np.flatnonzero(keyframe.evidence < 0)
    points, scans = keyframe.points[passed], keyframe.origin_indices[passed]
    rays = points - keyframe.origins[scans]
    rays /= lengths(rays)[:, None]
    is_left, evidence = np.abs(rays[:, 2]) < math.sin(_WIDEST_RAD), keyframe.evidence.copy()
    for _ in range(_MOST_PANES):
        if np.count_nonzero(is_left) < _FEWEST_POINTS:
            break
        normal, is_on = _likeliest_plane(points, rays, is_left)
        if _is_a_pane(points, rays, scans, normal, is_on):
            evidence[passed[is_on]] = GLASS
        is_left &= ~is_on
    return dataclasses.replace(keyframe, evidence=evidence)


def _likeliest_plane(
    points: Points, rays: Points, is_left: NDArray[np.bool_]
) -> tuple[Points, NDArray[np.bool_]]:
    """By a Hough transform: its normal, and the points that were seen squarely on it."""

    def normals_at(bearings_rad: NDArray[np.float64]) -> Points:
        parts = np.cos(bearings_rad), np.sin(bearings_rad), 0 * bearings_rad
        return np.array(parts, np.float32).T

    sample = np.flatnonzero(is_left)[:: np.count_nonzero(is_left) // 500 + 1]
    cosines = np.einsum("bi,ni->bn", normals_at(_BEARINGS_RAD), rays[sample])
    bearing_rad = _BEARINGS_RAD[(cosines - math.cos(_WIDEST_RAD)).clip(0).sum(axis=1).argmax()]
    best = 0, normals_at(_BEARINGS_RAD)[0], math.inf
    for normal in normals_at(bearing_rad + _TURNS_RAD):
        square = sample[rays[sample] @ normal > math.cos(_WIDEST_RAD)]
        offsets_m = np.sort(points[square] @ normal)
        counts = np.searchsorted(offsets_m, offsets_m + _THICKNESS_M) - np.arange(len(square))
        if counts.max(initial=0) > best[0]:
            best = counts.max(), normal, offsets_m[counts.argmax()] + _THICKNESS_M / 2
    _, normal, offset_m = best
    is_square = np.einsum("ni,i->n", rays, normal) > math.cos(_WIDEST_RAD)
    return normal, is_square & (
        np.abs(np.einsum("ni,i->n", points, normal) - offset_m) < _THICKNESS_M
    )


def _is_a_pane(
    points: Points, rays: Points, scans: NDArray[np.uint8], normal: Points, is_on: NDArray[np.bool_]
) -> bool:
    if np.count_nonzero(is_on) < _FEWEST_POINTS or len(set(scans[is_on])) < _FEWEST_SCANS:
        return False
    sideways = np.array([-normal[1], normal[0], 0], np.float32)
    along_m, across_m = (np.einsum("ni,i->n", points, way) for way in (sideways, normal))
    is_near = (along_m >= along_m[is_on].min()) & (along_m <= along_m[is_on].max())
    is_near &= np.abs(across_m - across_m[is_on].mean()) < _BODY_M
    return bool(
        np.ptp(along_m[is_on]) > _SHORTEST_M
        and np.count_nonzero(is_on) > _LEAST_SHARE * np.count_nonzero(is_near)
        and rays[is_on, 2].std() < _TALLEST * (rays[is_on] @ sideways).std()
    )
