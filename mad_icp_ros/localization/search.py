"""Looks for the robot in the map, and accepts only a clear winner that later scans confirm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..common.rigid import Array
from ..mapping.matching.revisit import Revisit
from ..mapping.matching.round import SHORTLIST, Round
from ..mapping.matching.window import Window


@dataclass(frozen=True)
class SearchOptions:
    near_rounds: int = 3  # after which a large map is searched all over
    first_rest_s: float = 0.5  # between two rounds
    rest_growth: float = 1.4
    longest_rest_s: float = 4.0
    # A winner that no window vouches for must last the longer, the more the map contradicts it.
    trial_s_per_conflict: float = 60.0
    longest_trial_s: float = 2.0
    most_overtime_s: float = 1.0
    conflict_noise: float = 0.015
    # Of the rounds so far, these are kept to tell like places apart.
    kept_rounds: int = 8
    kept_apart_m: float = 1.5


_OPTIONS = SearchOptions()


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
        self._expected: tuple[Array, bool] | None = None
        self._kept: list[Round] = []
        self.hurry()

    def hurry(self) -> None:
        """Begin the next round at once, and near the window, which is new."""
        self._rounds, self._due_ns, self._rest_s = 0, -(2**63), _OPTIONS.first_rest_s

    def expect(self, map_from_odom: Array, *, is_measured: bool) -> None:
        """Where the odometry has the robot. If the next round agrees, nothing need confirm it.

        With `is_measured`, the odometry itself has fixed every direction.
        """
        self._expected = map_from_odom, is_measured

    def is_due(self, stamp_ns: int) -> bool:
        return self._trial is not None or stamp_ns >= self._due_ns

    def advance(
        self, round_: Round, stamp_ns: int, window: Window | None, *, may_leave: bool
    ) -> Revisit | None:
        """With `may_leave`, the robot may be anywhere, whatever the window says."""
        round_.before = self._kept[-1] if self._kept else None
        if self._trial:
            return self._confirm(self._trial, round_, stamp_ns, window, may_leave)
        everywhere = may_leave and self._rounds >= _OPTIONS.near_rounds
        if may_leave or (window and round_.is_mapped(window)):
            self._is_complete = round_.look_round(window, everywhere=everywhere)
        self._rounds += 1
        self._due_ns = stamp_ns + round(self._rest_s * 1e9)
        self._rest_s = min(_OPTIONS.rest_growth * self._rest_s, _OPTIONS.longest_rest_s)
        if expected := self._as_expected(round_):
            return expected
        if winner := round_.winner(window, may_leave=may_leave and self._is_complete):
            rivals = [each for each in round_.matches if each is not winner]
            rivals.sort(key=lambda each: each.conflict - each.explained)
            ranked = [winner, *rivals[:SHORTLIST]]
            self._trial = _Trial([round_.map_from_odom(each) for each in ranked], stamp_ns)
        self.reason = _reason(round_.matches, winner)
        self._keep(round_, is_telling=winner is not None)
        return None

    def _as_expected(self, round_: Round) -> Revisit | None:
        if not (expected := self._expected):
            return None
        (map_from_odom, is_measured), self._expected = expected, None
        match = round_.consider(map_from_odom)
        is_fixed = match.fits and (is_measured or match.is_firm)
        is_right = is_fixed and round_.is_at(match, map_from_odom) and round_.is_unrivalled(match)
        return match if is_right else None

    def _keep(self, round_: Round, *, is_telling: bool) -> None:
        last = round_.before
        if is_telling or not last or math.dist(last.base_m, round_.base_m) > _OPTIONS.kept_apart_m:
            self._kept = [*self._kept, round_][-_OPTIONS.kept_rounds :]
            self._kept[0].forget_the_route()

    def _confirm(
        self, trial: _Trial, round_: Round, stamp_ns: int, window: Window | None, may_leave: bool
    ) -> Revisit | None:
        """A place that has changed, or is only like the mapped one? More of it will tell."""
        leader, *rivals = (round_.consider(map_from_odom) for map_from_odom in trial.poses)
        trial.poses = [round_.map_from_odom(each) for each in round_.matches]
        if not (window and window.vouches and round_.is_within(leader, window)):
            wanted_s = _OPTIONS.trial_s_per_conflict * (leader.conflict - _OPTIONS.conflict_noise)
            trial.least_s = min(max(trial.least_s, wanted_s), _OPTIONS.longest_trial_s)
        overtime_s = (stamp_ns - trial.began_ns) * 1e-9 - trial.least_s
        winner = round_.winner(window, may_leave=may_leave and self._is_complete)
        if winner is leader and overtime_s >= 0:
            return leader
        is_beaten = any(rival.fits and rival.beats(leader) for rival in rivals)
        is_beaten |= not leader.fits_a_changed_site
        if is_beaten or overtime_s > _OPTIONS.most_overtime_s:
            self._trial, self.reason = None, _reason(round_.matches, None)
        return None


def _reason(matches: Sequence[Revisit], winner: Revisit | None) -> str:
    if winner:
        return "a place was found, and later scans must confirm it"
    if not any(each.fits_a_changed_site for each in matches):
        return "no place in the map fits what is in view"
    if sum(each.fits for each in matches) > 1:
        return "several places look alike: drive on, or give an initial pose"
    return "what is in view leaves the pose open: drive on"
