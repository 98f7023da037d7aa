"""Recognises the cloud of a 2-D scanner, so that its failure is put down to the true cause."""

import numpy as np
from numpy.typing import NDArray

SINGLE_RING = (
    "the cloud is a single ring, as from a 2-D scanner, and shows no surfaces: "
    "a 3-D LiDAR or a depth camera is needed"
)
_MOST_POINTS, _SAMPLE = 10_000, 500
_THIN_RAD = 0.003
_NEAR = 0.2  # of the mean range: a wall that fills the view is flat too, but farther off


def is_single_ring(points: NDArray[np.float32]) -> bool:
    """Whether they have one elevation, or lie in a plane that passes near the sensor."""
    if len(points) > _MOST_POINTS:
        return False
    sample = points[:: len(points) // _SAMPLE | 1].astype(float)
    ranges_m = np.sqrt(np.einsum("ij,ij->i", sample, sample))
    is_valid = (ranges_m > 0) & (ranges_m < np.inf)
    sample, ranges_m = sample[is_valid], ranges_m[is_valid]
    if len(sample) < 10:
        return False
    variances, axes = np.linalg.eigh(np.cov(sample.T))
    is_flat = variances[0] < (_THIN_RAD * ranges_m.mean()) ** 2
    is_near = abs(axes[:, 0] @ sample.mean(axis=0)) < _NEAR * ranges_m.mean()
    return bool(np.std(sample[:, 2] / ranges_m) < _THIN_RAD or (is_flat and is_near))
