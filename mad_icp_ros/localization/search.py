"""Looks for the robot in the map, and accepts only a clear winner that later scans confirm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array, invert
from ..mapping.place import is_same_pose
from .candidates import candidates
from .hypothesis import Hypothesis
from .regions import Regions
from .surroundings import Sighting
from .window import Window


@dataclass(frozen=True)
class SearchOptions:
    near_regions: int = 20  # round a window, in which a better pose would overrule it
    shortlist: int = 10  # of the rough poses: so many are weighed at a time
    near_rounds: int = 3  # after which a large map is searched all over
    first_rest_s: float = 0.5  # between two rounds
    rest_growth: float = 1.4
    longest_rest_s: float = 4.0
    rough_margin_m: float = 1.0
    # A winner that no window vouches for must last the longer, the more the map contradicts it.
    trial_s_per_conflict: float = 60.0
    longest_trial_s: float = 2.0
    most_overtime_s: float = 1.0
    # A tracked pose whose conflict has grown so much is compared with those round it.
    alarming_conflict_ratio: float = 1.6
    conflict_noise: float = 0.015


_OPTIONS = SearchOptions()


class Found(NamedTuple):
    map_from_odom: Array
    conflict: float


class Round:
    """The hypotheses for one sighting."""

    def __init__(self, sighting: Sighting, odom_from_base: Array, regions: Regions) -> None:
        self.hypotheses: list[Hypothesis] = []
        self._place, self._odom_from_place = sighting
        self._place_from_base = invert(self._odom_from_place) @ odom_from_base
        self._regions = regions
        self._reserve: list[Array] = []  # rough poses, which only a winner must face

    def consider(self, map_from_odom: Array) -> Hypothesis:
        return self._consider(map_from_odom @ self._odom_from_place)

    def look_round(self, window: Window | None, *, everywhere: bool) -> bool:
        """Consider all that the map has near the window. Gives whether that was the whole map."""
        indices = np.arange(len(self._regions))
        if window and not everywhere:
            apart_m = self._regions.distances_m(window.position_m)
            indices = np.argsort(apart_m)[: _OPTIONS.near_regions]

        def is_favoured(pose: Array) -> bool:
            base = pose @ self._place_from_base
            return window is not None and window.holds(base, _OPTIONS.rough_margin_m)

        for poses in candidates(self._place, self._regions, indices.tolist(), is_favoured):
            for pose in poses[: _OPTIONS.shortlist]:
                self._consider(pose)
            self._reserve += poses[_OPTIONS.shortlist :]
        return len(indices) == len(self._regions)

    def is_mapped(self, window: Window) -> bool:
        apart_m = self._regions.distances_m(window.position_m)
        return bool((apart_m < self._regions.radii_m + window.radius_m).any())

    def is_within(self, hypothesis: Hypothesis, window: Window | None) -> bool:
        return window is not None and window.holds(
            hypothesis.map_from_place @ self._place_from_base
        )

    def found(self, hypothesis: Hypothesis) -> Found:
        return Found(hypothesis.map_from_place @ invert(self._odom_from_place), hypothesis.conflict)

    def winner(self, window: Window | None, *, may_leave: bool) -> Hypothesis | None:
        while (best := self._leader(window, may_leave)) and self._reserve:
            for pose in self._reserve[: _OPTIONS.shortlist]:
                self._consider(pose)
            del self._reserve[: _OPTIONS.shortlist]
        return best

    def _leader(self, window: Window | None, may_leave: bool) -> Hypothesis | None:
        """One in the window must beat the others there, and not be beaten from outside."""
        best = _clear_winner([each for each in self.hypotheses if self.is_within(each, window)])
        if best and not any(other.fits and other.beats(best) for other in self.hypotheses):
            return best
        best = _clear_winner(self.hypotheses) if may_leave else None
        others = (each for each in self.hypotheses if each is not best)
        return (
            best if best and best.is_convincing and all(map(best.stands_out_from, others)) else None
        )

    def refutes(self, held: Hypothesis) -> bool:
        return held.is_untenable or any(h.fits and h.refutes(held) for h in self.hypotheses)

    def _consider(self, map_from_place: Array) -> Hypothesis:
        new = Hypothesis(self._place, self._regions, map_from_place)
        for old in self.hypotheses:
            if is_same_pose(self._place, old.map_from_place, new.map_from_place):
                return old
        self.hypotheses.append(new)
        return new


def _clear_winner(rivals: Sequence[Hypothesis]) -> Hypothesis | None:
    for best in rivals:
        if best.fixes_the_pose and all(best.beats(other) for other in rivals if other is not best):
            return best
    return None


def audit(
    round_: Round, map_from_odom: Array, window: Window | None, usual_conflict: float
) -> float | None:
    """The conflict of a pose that is being tracked, or None if it must be given up."""
    held = round_.consider(map_from_odom)
    if held.conflict > _OPTIONS.alarming_conflict_ratio * usual_conflict + _OPTIONS.conflict_noise:
        round_.look_round(window, everywhere=False)
    return None if round_.refutes(held) else held.conflict


@dataclass
class _Trial:
    """A winner that later scans must confirm."""

    poses: list[Array]  # `map_from_odom`: the winner's, then its rivals'
    began_ns: int
    least_s: float = 0.0


class Search:
    """Goes on over several scans, with ever longer rests."""

    def __init__(self) -> None:
        self.reason = "the search has just begun"
        self._is_complete = False
        self._trial: _Trial | None = None
        self.hurry()

    def hurry(self) -> None:
        """Begin the next round at once, and near the window, which is new."""
        self._rounds, self._due_ns, self._rest_s = 0, -(2**63), _OPTIONS.first_rest_s

    def is_due(self, stamp_ns: int) -> bool:
        return self._trial is not None or stamp_ns >= self._due_ns

    def advance(
        self, round_: Round, stamp_ns: int, window: Window | None, *, may_leave: bool
    ) -> Found | None:
        """With `may_leave`, the robot may be anywhere, whatever the window says."""
        if self._trial:
            return self._confirm(self._trial, round_, stamp_ns, window, may_leave)
        everywhere = may_leave and self._rounds >= _OPTIONS.near_rounds
        if may_leave or (window and round_.is_mapped(window)):
            self._is_complete = round_.look_round(window, everywhere=everywhere)
        self._rounds += 1
        self._due_ns = stamp_ns + round(self._rest_s * 1e9)
        self._rest_s = min(_OPTIONS.rest_growth * self._rest_s, _OPTIONS.longest_rest_s)
        if winner := round_.winner(window, may_leave=may_leave and self._is_complete):
            rivals = [each for each in round_.hypotheses if each is not winner]
            rivals.sort(key=lambda each: each.conflict - each.explained)
            ranked = [winner, *rivals[: _OPTIONS.shortlist]]
            self._trial = _Trial([round_.found(each).map_from_odom for each in ranked], stamp_ns)
        self.reason = _reason(round_.hypotheses, winner)
        return None

    def _confirm(
        self, trial: _Trial, round_: Round, stamp_ns: int, window: Window | None, may_leave: bool
    ) -> Found | None:
        """A place that has changed, or is only like the mapped one? More of it will tell."""
        leader, *rivals = (round_.consider(map_from_odom) for map_from_odom in trial.poses)
        trial.poses = [round_.found(each).map_from_odom for each in round_.hypotheses]
        if not round_.is_within(leader, window):
            wanted_s = _OPTIONS.trial_s_per_conflict * (leader.conflict - _OPTIONS.conflict_noise)
            trial.least_s = min(max(trial.least_s, wanted_s), _OPTIONS.longest_trial_s)
        overtime_s = (stamp_ns - trial.began_ns) * 1e-9 - trial.least_s
        winner = round_.winner(window, may_leave=may_leave and self._is_complete)
        if winner is leader and overtime_s >= 0:
            return round_.found(leader)
        is_beaten = any(rival.fits and rival.beats(leader) for rival in rivals)
        if is_beaten or not leader.fits or overtime_s > _OPTIONS.most_overtime_s:
            self._trial, self.reason = None, _reason(round_.hypotheses, None)
        return None


def _reason(hypotheses: Sequence[Hypothesis], winner: Hypothesis | None) -> str:
    if winner:
        return "a place was found, and later scans must confirm it"
    if not any(each.fits for each in hypotheses):
        return "no place in the map fits what is in view"
    if len(hypotheses) > 1:
        return "several places look alike: drive on, or give an initial pose"
    return "what is in view leaves the pose open: drive on"
