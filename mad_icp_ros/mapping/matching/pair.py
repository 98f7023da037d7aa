"""The match between two keyframes of one visit.

Each shows less than a region of a map does, but little has moved between them. So they need share
less, and may contradict each other less.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...common.rigid import Array, invert
from .candidates import guesses, rough_pose, roughly_aligned
from .match import Match, violations
from .place import Place, is_same_pose
from .regions import Region

_LEAST_OVERLAP, _MOST_CONFLICT = 0.3, 0.06
_SELF_GUESSES, _LEAST_WALLS = 7, 0.5
_EXACT_CONFLICT, _EXACT_EXPLAINED = 0.04, 0.88


class Pair(Match):
    def __init__(self, place: Place, other: Place, guess: Array) -> None:
        super().__init__(place, Region(other, np.eye(4)), guess)

    @staticmethod
    def near(place: Place, other: Place, guess: Array) -> "Pair | None":
        """The one that fits within a few surfels of the guess, if there is one."""
        rough = rough_pose(place, other, guess)
        return pair if rough is not None and (pair := Pair(place, other, rough)).fits else None

    @cached_property
    def mutual_conflict(self) -> float:
        backwards = violations(self._target, self._place, self.region_from_place)
        return max(self.conflict, backwards.share)

    @property
    def fits(self) -> bool:
        return self.overlap >= _LEAST_OVERLAP and self.mutual_conflict <= _MOST_CONFLICT


def contradiction(place: Place, other: Place, guess: Array) -> float:
    """The conflict that a rough fit cannot remove. Places that hardly see each other have none."""
    return min(
        max(violations(place, other, invert(pose)).share, violations(other, place, pose).share)
        for pose in (guess, roughly_aligned(place, other, guess).pose)
    )


def symmetries(place: Place, yaw_reach_rad: float) -> Iterator[Array]:
    """The motions under which a place fits itself, as a corridor does from door to door."""
    for pair in _on_itself(place, yaw_reach_rad):
        # A few rings on the floor seldom overlap when they are shifted, so walls will do.
        if pair.fits or (pair.explained >= _LEAST_WALLS and pair.mutual_conflict <= _MOST_CONFLICT):
            yield from (pair.region_from_place, invert(pair.region_from_place))


def is_only_alike(place: Place, match: Match) -> bool:
    """Whether the place repeats itself exactly, and yet is not exactly as the map has it.

    Loose things would break the repetition. So there are none, and it is the building that differs.
    """
    if match.conflict <= _EXACT_CONFLICT and match.explained >= _EXACT_EXPLAINED:
        return False
    return any(pair.conflict < _EXACT_CONFLICT for pair in _on_itself(place, math.pi))


def _on_itself(place: Place, yaw_reach_rad: float) -> Iterator[Pair]:
    """At the best other poses."""
    for guess in guesses(place, place, np.eye(4), yaw_reach_rad, _SELF_GUESSES):
        rough = None if is_same_pose(place, guess, np.eye(4)) else rough_pose(place, place, guess)
        if rough is not None:
            pair = Pair(place, place, rough)
            if not is_same_pose(place, pair.region_from_place, np.eye(4)):
                yield pair
