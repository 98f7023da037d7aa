"""Which way is up, by the surfaces alone."""

from collections.abc import Sequence

import numpy as np

from ..common.rigid import Array
from .geometry import Z_AXIS, Points, lengths
from .keyframe import View, sights

_LEVEL_COSINE, _UPRIGHT_SINE = 0.9, 0.3
_PROBE_SURFELS, _LEAST_PROBE_M = 2.0, 0.4
_OPTICAL_SHARE = 0.95
_FEWEST_TOPS, _PLAIN_RATIO = 15, 2.0
_LEAST_FLOOR_SHARE = 0.3  # of the opposite surfaces
_OPEN_SKY_SHARE, _GROUND_WIDTHS, _OVERHEAD_M = 0.05, 4.0, 0.5
_UP_OF_A_CAMERA = np.array([0.0, -1.0, 0.0])


def up_by_surfaces(normals: Points, guess: Array = Z_AXIS) -> Array:
    """The direction near the guess that most surfaces are at right angles to, or face."""
    up, sample = guess, normals[:: len(normals) // 1500 + 1].astype(float)
    for tolerance in (0.5, 0.3, 0.2, 0.1, 0.05):
        along = np.einsum("ni,i->n", sample, up)
        is_level = along**2 > 0.5
        off = np.where(is_level, 1 - along**2, along**2)
        weights = np.exp(-off / tolerance**2) * np.where(is_level, 1.0, -1.0)
        scatter = np.einsum("ni,nj->ij", weights[:, None] * sample, sample)
        # The last guess settles what the surfaces leave open.
        best = np.linalg.eigh(scatter + (1 + 0.02 * len(sample)) * np.outer(up, up))[1][:, -1]
        up = best * np.sign(best @ up)
    return up


def up_in_any_mount(
    means: Points, normals: Points, surfel_m: float, views: Sequence[View]
) -> Array:
    """The same near z, unless the sensor has a camera's axes, or is plainly upside down."""
    if len(means) == 0 or is_optical(means):
        return up_by_surfaces(normals, _UP_OF_A_CAMERA if len(means) else Z_AXIS)
    up = up_by_surfaces(normals)
    heights_m, facing = (np.einsum("ni,i->n", each, up) for each in (means, normals))
    floor = np.flatnonzero((facing > _LEVEL_COSINE) & (heights_m < 0))
    ceiling = np.flatnonzero((facing < -_LEVEL_COSINE) & (heights_m > 0))
    if len(ceiling) <= _LEAST_FLOOR_SHARE * len(floor):
        return up

    # Things stand on the floor. So there is open space above many a surface, and below few.
    upright = means[np.abs(facing) < _UPRIGHT_SINE]
    step = (max(_PROBE_SURFELS * surfel_m, _LEAST_PROBE_M) * up).astype(np.float32)
    tops, undersides = (
        np.count_nonzero(sights(views, upright + way, np.eye(4)) < -1) for way in (step, -step)
    )
    if abs(tops - undersides) > _FEWEST_TOPS and max(tops, undersides) > _PLAIN_RATIO * min(
        tops, undersides
    ):
        return up if tops > undersides else -up
    # Against the sky no space is seen. But a sensor that sees a wide ceiling sees some floor too.
    is_ground = (
        len(floor) < _OPEN_SKY_SHARE * len(ceiling)
        and np.percentile(lengths(means[ceiling]), 90)
        > _GROUND_WIDTHS * np.median(heights_m[ceiling])
        and np.percentile(heights_m, 2) < -_OVERHEAD_M
    )
    return -up if is_ground else up


def is_optical(points: Points) -> bool:
    """Whether a scan has a camera's axes, in which z is ahead and y is down."""
    return bool(np.mean(2 * points[:, 2] > lengths(points[:, :2])) > _OPTICAL_SHARE)
