"""Now and then, all the evidence is weighed for the pose that is being tracked."""

from dataclasses import dataclass

from ..common.rigid import Array
from ..mapping.matching.revisit import Revisit
from ..mapping.matching.round import Round
from ..mapping.matching.window import Window
from .track import Track


@dataclass(frozen=True)
class AuditOptions:
    period_s: float = 10.0
    suspect_share: float = 0.8  # of the usual fit
    # A fit that falls by so much from one scan to the next is no slow change of the contents.
    leap_share: float = 0.25
    least_leap: float = 0.1
    smoothing: float = 0.1  # of the usual fit, with each scan
    # A pose whose conflict has grown so much is compared with those round it.
    alarming_conflict_ratio: float = 1.6
    conflict_noise: float = 0.015
    fitting_conflict: float = 0.05


_OPTIONS = AuditOptions()


class Audit:
    """Of one track, from the match that began it."""

    def __init__(self, stamp_ns: int, match: Revisit | None) -> None:
        self.contents_have_moved = False
        """The walls have shown it. Then only walls move the pose, and only a leap can end it."""
        self._last_fit = 0.0
        self._begin_period(stamp_ns, match.conflict if match else 0.0)
        if match and match.has_the_building:
            self.contents_have_moved = match.is_refuted

    def note_fit(self, fit: float) -> None:
        """The usual fit does not sink, so that a slow change is noticed too."""
        share, self._last_fit = _OPTIONS.smoothing if self._usual_fit else 1, fit
        self._usual_fit += share * max(fit - self._usual_fit, 0)

    def is_suspect(self, fit: float) -> bool:
        return fit < _OPTIONS.suspect_share * self._usual_fit

    def is_due(self, stamp_ns: int) -> bool:
        return stamp_ns > self._due_ns

    def weigh(
        self, round_: Round, stamp_ns: int, track: Track, window: Window | None
    ) -> Array | None:
        """The track's own `map_from_odom`, a better one if the odometry has slipped, or None."""
        pose, held = track.map_from_odom, round_.as_it_is(track.map_from_odom)
        leap = max(_OPTIONS.leap_share * self._last_fit, _OPTIONS.least_leap)
        if self._last_fit - track.fit > leap:
            self.contents_have_moved &= held.has_the_building
        elif held.agrees_with_the_walls and round_.is_at(held, pose):
            self.contents_have_moved = held.is_refuted
        usual = _OPTIONS.alarming_conflict_ratio * self._usual_conflict + _OPTIONS.conflict_noise
        nearby = round_.consider(pose)
        if nearby.conflict > usual:
            round_.look_round(window, everywhere=False)
        if not self.contents_have_moved and round_.refutes(nearby):
            return None
        self._begin_period(stamp_ns, nearby.conflict)
        has_slipped = nearby.may_be_vouched_for and not round_.is_at(nearby, pose)
        if has_slipped and self.allows(round_, nearby, pose):
            return round_.map_from_odom(nearby)
        return pose

    def refutes(self, round_: Round, map_from_odom: Array) -> bool:
        """After a search has filled the round."""
        return not self.contents_have_moved and round_.refutes(round_.consider(map_from_odom))

    def allows(self, round_: Round, match: Revisit, map_from_odom: Array) -> bool:
        """Whether the match may take the place of the tracked pose.

        One at which contents that have moved fit again is theirs, whatever passes for a wall there.
        """
        if not self.contents_have_moved or round_.is_at(match, map_from_odom):
            return True
        is_theirs = match.conflict < _OPTIONS.fitting_conflict
        return not is_theirs and round_.has_better_walls(match, map_from_odom)

    def _begin_period(self, stamp_ns: int, conflict: float) -> None:
        self._due_ns = stamp_ns + round(_OPTIONS.period_s * 1e9)
        self._usual_fit, self._usual_conflict = 0.0, conflict
