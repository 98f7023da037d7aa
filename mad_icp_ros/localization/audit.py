"""Now and then, all the evidence is weighed for the pose that is being tracked."""

from dataclasses import dataclass

from ..common.rigid import Array
from ..mapping.matching.revisit import Revisit
from ..mapping.matching.round import Round
from ..mapping.matching.window import Window


@dataclass(frozen=True)
class AuditOptions:
    period_s: float = 10.0
    suspect_share: float = 0.8  # of the usual fit
    smoothing: float = 0.1  # of the usual fit, with each scan
    # A pose whose conflict has grown so much is compared with those round it.
    alarming_conflict_ratio: float = 1.6
    conflict_noise: float = 0.015


_OPTIONS = AuditOptions()


class Audit:
    """Of one track, from the match that began it."""

    def __init__(self, stamp_ns: int, match: Revisit | None) -> None:
        self.contents_have_moved = False
        """The walls have shown it. Then only walls may move the pose, or refute it."""
        self._note(stamp_ns, match)

    def note_fit(self, fit: float) -> None:
        """The usual fit does not sink, so that a slow change is noticed too."""
        share = _OPTIONS.smoothing if self._usual_fit else 1
        self._usual_fit += share * max(fit - self._usual_fit, 0)

    def is_suspect(self, fit: float) -> bool:
        return fit < _OPTIONS.suspect_share * self._usual_fit

    def is_due(self, stamp_ns: int) -> bool:
        return stamp_ns > self._due_ns

    def weigh(
        self, round_: Round, stamp_ns: int, map_from_odom: Array, window: Window | None
    ) -> Array | None:
        """The same pose, a better one nearby if the odometry has slipped, or None."""
        held = round_.consider(map_from_odom)
        usual = _OPTIONS.alarming_conflict_ratio * self._usual_conflict + _OPTIONS.conflict_noise
        if held.conflict > usual:
            round_.look_round(window, everywhere=False)
        if self.refutes(round_, held):
            return None
        if round_.is_at(held, map_from_odom):
            self._note(stamp_ns, held)
        elif held.may_be_vouched_for and self.allows(round_, held, map_from_odom):
            self._note(stamp_ns, held)
            return round_.map_from_odom(held)
        else:
            self._note(stamp_ns, None)
        return map_from_odom

    def refutes(self, round_: Round, held: Revisit) -> bool:
        is_shielded = self.contents_have_moved and held.agrees_with_the_walls
        return not is_shielded and round_.refutes(held)

    def allows(self, round_: Round, match: Revisit, map_from_odom: Array) -> bool:
        """Whether the match may take the place of the tracked pose."""
        return (
            not self.contents_have_moved
            or round_.is_at(match, map_from_odom)
            or round_.has_better_walls(match, map_from_odom)
        )

    def _note(self, stamp_ns: int, match: Revisit | None) -> None:
        self._due_ns, self._usual_fit = stamp_ns + round(_OPTIONS.period_s * 1e9), 0.0
        self._usual_conflict = match.conflict if match else 0.0
        if match:
            is_known = self.contents_have_moved or match.has_the_building
            self.contents_have_moved = is_known and (match.is_refuted or not match.fits)
