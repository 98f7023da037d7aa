"""A Kalman filter of one further LiDAR's mount and clock, from where its scans are found."""

import math

import numpy as np

from ..common.rigid import Array, advance, small_step

PARTS = ("x", "y", "z", "roll", "pitch", "yaw", "time_offset")


def _by_part(metres: float, degrees: float, seconds: float) -> Array:
    return np.array([*[metres] * 3, *[math.radians(degrees)] * 3, seconds])


# Standard deviations.
_AT_FIRST = _by_part(0.15, 6.0, 0.05)
_WALK = _by_part(1e-4, 1e-3, 1e-4)  # from one measurement to the next
_MEASURED = _by_part(0.012, 0.07, 0.0)[:6]  # from the odometry's drift and the beams' own errors
_KNOWN = _by_part(0.007, 0.035, 0.003)
_HARMLESS = _by_part(0.1, 0.1, math.inf)
_ROUGH = _by_part(0.1, 0.5, math.inf)
# No drawing is so far off. A scan that is found there has been mistaken, or TF is grossly wrong.
_MOST = _by_part(0.35, 15.0, 0.2)
_OUTLIER_SIGMAS, _MOST_OUTLIERS = 5.0, 3


class MountFilter:
    """The true mount is that of TF times `correction`, so the errors are in the LiDAR's axes."""

    def __init__(self) -> None:
        self.correction: Array = np.eye(4)
        self.time_offset_s = 0.0  # added to its stamps, it gives the first LiDAR's time
        self.covariance: Array = np.diag(_AT_FIRST**2)
        self._outliers = 0

    @property
    def is_rough(self) -> bool:
        """Whether a scan may be far from where this mount puts it."""
        return self._outliers > 0 or not self._is_within(_ROUGH).all()

    @property
    def is_harmless(self) -> bool:
        """Whether what is still unknown of it cannot bend the pose."""
        return bool(self._is_within(_HARMLESS).all())

    def unknown_parts(self, rotation: Array) -> list[str]:
        """In the axes into which `rotation` takes the LiDAR's."""
        turn = np.eye(7)
        turn[:3, :3] = turn[3:6, 3:6] = rotation
        variances = (turn @ self.covariance @ turn.T).diagonal()
        return [part for part, it in zip(PARTS, variances > _KNOWN**2, strict=True) if it]

    def update(self, found: Array, information: Array, twist: Array, stamped_s: float) -> None:
        """A scan was `found` at this correction, when `stamped_s` had been added to its stamp.

        The information and the twist are the LiDAR's. A scan that is stamped early seems to be
        ahead by its twist times the difference.
        """
        rows = np.column_stack([np.eye(6), twist])
        error = small_step(self.correction, found) - twist * (self.time_offset_s - stamped_s)
        spread = rows @ self.covariance @ rows.T + np.diag(_MEASURED**2)
        # The inverse of the error's covariance, as the information may have none itself.
        weight = np.linalg.solve(np.eye(6) + information @ spread, information)
        gain = self.covariance @ rows.T @ weight
        step = gain @ error
        correction = advance(self.correction, step[:6], 1.0)
        whole = np.append(small_step(np.eye(4), correction), self.time_offset_s + step[6])
        if error @ weight @ error > _OUTLIER_SIGMAS**2 or (np.abs(whole) > _MOST).any():
            self._note_outlier()
            return
        self.correction, self.time_offset_s, self._outliers = correction, float(whole[6]), 0
        covariance = self.covariance - gain @ rows @ self.covariance + np.diag(_WALK**2)
        # A long step was measured on a scan that the wrong mount had skewed.
        self.covariance = (covariance + covariance.T) / 2 + np.outer(step, step) / 10

    def _note_outlier(self) -> None:
        """Several in a row show that the mount has been knocked, or was mistaken."""
        self._outliers += 1
        if self._outliers >= _MOST_OUTLIERS:
            self.covariance = np.diag(_AT_FIRST**2)

    def _is_within(self, sigmas: Array) -> Array:
        return np.asarray(self.covariance.diagonal() <= sigmas**2)
