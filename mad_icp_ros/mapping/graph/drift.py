"""How far the odometry can be wrong over a stretch of the route."""

import math
import operator
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.rigid import Array, invert
from ...estimation._core import UNKNOWN_VARIANCE
from ...estimation.estimate import Estimate, Status, step_of
from ..geometry import angle_of, tilt_of

LARGEST_TRACKED_TURN_RAD = math.radians(45)  # as buildings repeat at right angles


@dataclass(frozen=True)
class DriftOptions:
    # What is usual, as one sigma. It weighs the edges of the pose graph.
    sigma_m: float = 0.002
    sigma_share: float = 0.002  # of the distance
    # What is possible at worst. A closure that asks for more is refused.
    most_m: float = 0.3
    most_level_share: float = 0.03  # of the distance, besides what a wrong heading explains
    most_height_share: float = 0.02
    most_turn_rad: float = math.radians(2)
    most_turn_rad_per_m: float = math.radians(0.3)
    most_sigmas: float = 3.0  # of a step that an IMU has bounded
    # Places are looked for within this share of the effective length, as far as the next two go.
    search_share: float = 0.5
    search_m: float = 30.0
    long_search_share: float = 0.1
    # What may happen unseen.
    unseen_speed_m_s: float = 1.0  # more than the last that was measured
    unseen_climb_m_s: float = 0.1
    unseen_turn_rad_s: float = 1.0
    largest_turn_rad: float = math.radians(135)  # many a building is the same half turned
    longest_seen_gap_s: float = 1.5


_OPTIONS = DriftOptions()


@dataclass(frozen=True)
class Drift:
    """It adds up along the route. Unobserved motion is what the odometry could not measure."""

    length_m: float = 0.0
    # The half axes of an ellipsoid.
    unobserved_m: Array = field(default_factory=lambda: np.zeros((3, 3)))
    unobserved_rad: float = 0.0
    # The parts of the ellipsoid's trace and of the turn that are due to gaps after which the scan
    # fitted the map. Such a step is right, unless one place was taken for another.
    gap_m: float = 0.0
    gap_rad: float = 0.0

    @staticmethod
    def of_step(
        estimate: Estimate, level_from_odom: Array, step_m: Array, seconds: float, velocity: Array
    ) -> "Drift":
        """Up to a scan from the one before. `velocity` is the last that was measured.

        The vectors and the result are in axes whose z is about up.
        """
        if estimate.status is Status.LOST:
            return Drift.unseen(seconds, velocity, step_m)
        if is_gap(seconds):
            gap = Drift.unseen(seconds, velocity, step_m)
            return replace(gap, gap_m=float(gap.unobserved_m.trace()), gap_rad=gap.unobserved_rad)
        length_m = math.hypot(*step_m)
        if estimate.status is Status.TRACKING:
            return Drift(length_m)
        variances, ways = np.linalg.eigh(step_of(estimate).open_covariance)
        if variances[-1] < UNKNOWN_VARIANCE / 2:
            reach = (ways * _OPTIONS.most_sigmas * np.sqrt(variances.clip(min=0))) @ ways.T
            unobserved_m = level_from_odom @ reach[:3, :3] @ level_from_odom.T
            return Drift(length_m, unobserved_m, float(np.trace(reach[3:, 3:])))
        # Where nothing bounds the step, it is as open as one that was not seen at all.
        openness = (ways * variances / variances[-1]) @ ways.T
        whole = Drift.unseen(seconds, velocity, np.zeros(3))
        root = np.sqrt(whole.unobserved_m) @ level_from_odom
        turn = float(np.trace(openness[3:, 3:]))
        return Drift(length_m, root @ openness[:3, :3] @ root.T, whole.unobserved_rad * turn)

    @staticmethod
    def unseen(seconds: float, velocity: Array, guessed_step_m: Array) -> "Drift":
        way_m = np.abs(velocity) * seconds + np.abs(guessed_step_m)
        level_m = math.hypot(*way_m[:2]) + _OPTIONS.unseen_speed_m_s * seconds
        unobserved_m = np.diag([level_m, level_m, way_m[2] + _OPTIONS.unseen_climb_m_s * seconds])
        return Drift(
            math.hypot(*guessed_step_m), unobserved_m, _OPTIONS.unseen_turn_rad_s * seconds
        )

    def __add__(self, other: "Drift") -> "Drift":
        return Drift(*map(operator.add, vars(self).values(), vars(other).values()))

    def __sub__(self, other: "Drift") -> "Drift":
        return Drift(*map(operator.sub, vars(self).values(), vars(other).values()))

    def turned(self, rotation: Array) -> "Drift":
        return replace(self, unobserved_m=rotation @ self.unobserved_m @ rotation.T)

    def without_gaps(self) -> "Drift":
        share = 1 - self.gap_m / max(float(self.unobserved_m.trace()), self.gap_m, 1e-9)
        return Drift(
            self.length_m, share * self.unobserved_m, max(self.unobserved_rad - self.gap_rad, 0.0)
        )

    @property
    def effective_length_m(self) -> float:
        """The distance over which sound tracking could drift as much."""
        axes_m = self.unobserved_m
        unobserved_m = axes_m[0, 0] + axes_m[1, 1] + axes_m[2, 2] + self.unobserved_rad
        return float(self.length_m + unobserved_m / _OPTIONS.most_level_share)

    @property
    def most_turn_rad(self) -> float:
        tracked_rad = _OPTIONS.most_turn_rad + _OPTIONS.most_turn_rad_per_m * self.length_m
        tracked_rad = min(tracked_rad, LARGEST_TRACKED_TURN_RAD)
        return min(tracked_rad + self.unobserved_rad, _OPTIONS.largest_turn_rad)

    def covariance(self, scale_m: float) -> Array:
        """6 x 6, where the surfaces are some `scale_m` away."""
        sigma_m = _OPTIONS.sigma_m + _OPTIONS.sigma_share * self.length_m
        covariance = np.diag(
            np.repeat([sigma_m, sigma_m / scale_m + self.unobserved_rad / 3], 3) ** 2
        )
        covariance[:3, :3] += self.unobserved_m @ self.unobserved_m / 9
        return covariance


@dataclass(frozen=True)
class DriftBound:
    """What the route from an earlier keyframe to a later one says of the later's pose in it."""

    predicted: Array
    drift: Drift  # in the later one's frame
    reach_m: float  # how far from the later one the route gets
    climb_m: float  # summed in each keyframe's own level frame, so no drift in tilt affects it

    @property
    def radius_m(self) -> float:
        """Of a search round the prediction."""
        drift = self.drift
        level_m = _OPTIONS.most_m + _OPTIONS.most_level_share * drift.length_m
        worst_m = level_m + drift.most_turn_rad * self.reach_m + np.abs(drift.unobserved_m).max()
        return min(float(worst_m), float(search_radius_m(np.array(drift.effective_length_m))))

    def if_tracked(self) -> "DriftBound":
        return replace(self, drift=Drift(self.drift.length_m))

    def allows(self, pose: Array) -> bool:
        """Whether the odometry can be so far off.

        A wrong heading moves the route's end by at most its angle times the reach. So a large
        shift with no turn is no drift: it is the next aisle, or the next storey.
        """
        correction, drift = invert(self.predicted) @ pose, self.drift
        turn_rad = angle_of(correction)
        level_m = _OPTIONS.most_m + _OPTIONS.most_level_share * drift.length_m
        height_m = _OPTIONS.most_m + _OPTIONS.most_height_share * drift.length_m
        by_turn_m = 2 * self.reach_m * np.array([turn_rad, turn_rad, tilt_of(correction)])
        bounds_m = np.diag(by_turn_m + np.array([level_m, level_m, height_m])) + drift.unobserved_m
        shift = np.linalg.solve(bounds_m, correction[:3, 3])
        return bool(
            turn_rad <= drift.most_turn_rad
            and shift @ shift <= 1
            and abs(pose[2, 3] - self.climb_m) <= height_m + drift.unobserved_m[2, 2]
        )


def search_radius_m(effective_length_m: Array) -> Array:
    long_m = _OPTIONS.search_m + _OPTIONS.long_search_share * effective_length_m
    return np.asarray(np.minimum(_OPTIONS.search_share * effective_length_m, long_m))


def is_gap(seconds: float) -> bool:
    """Whether scans are so far apart that the odometry may have mistaken one place for another."""
    return seconds > _OPTIONS.longest_seen_gap_s
