"""A GNSS receiver in a simulated world, whose axes point east, north and up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array
from ..mapping.globe.datum import Datum, ecef_from_enu
from ..sensors.gnss import FixSample
from .scene import Scene, stamp_of

WORLD = Datum(ecef_from_enu(np.array([48.1, 11.6, 520.0])))
ANTENNA_FRAME = "gps"
_KNOWN_DIAGONAL = 2  # the type of a covariance


class Receiver(NamedTuple):
    sigma_m: float  # along the ground; twice that in height
    lasts_s: float  # its error
    antenna_m: tuple[float, float, float] = (-0.4, 0.2, 1.6)

    def fixes(self, scene: Scene, rate_hz: float = 2.0) -> Iterator[FixSample]:
        rng, error = np.random.default_rng([scene.seed, 9]), np.zeros(3)
        times_s = np.arange(0.03, scene.duration_s, 1 / rate_hz)
        sigmas_m, kept = self.sigma_m * np.array([1, 1, 2]), np.exp(-1 / (rate_hz * self.lasts_s))
        covariance = tuple(np.diag(sigmas_m**2).ravel())
        for time_s, pose in zip(times_s.tolist(), scene.base.pose_at(times_s), strict=True):
            error = kept * error + np.sqrt(1 - kept**2) * sigmas_m * rng.standard_normal(3)
            position = WORLD.geodetic((pose[:3] @ [*self.antenna_m, 1] + error)[None])[0]
            stamp_ns = stamp_of(time_s)
            yield FixSample(
                stamp_ns, ANTENNA_FRAME, tuple(position), 0, covariance, _KNOWN_DIAGONAL
            )


RTK, PLAIN = Receiver(0.015, 5.0), Receiver(1.0, 30.0)


def errors_m(geodetic: Array, true_positions_m: Array) -> Array:
    return np.asarray(np.linalg.norm(WORLD.in_map(geodetic) - true_positions_m, axis=1))
