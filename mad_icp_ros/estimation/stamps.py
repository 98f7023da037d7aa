"""Tells a stray stamp from a clock that has jumped. Only the scan after it can show which."""

import enum

from ._core import SUSPECT_GAP_S

_LONGEST_GAP_NS = 10 * 10**9


class Verdict(enum.Enum):
    """What a stamp is, with the reason for dropping its scan."""

    NEXT = ""
    JUMPED_BACK = "time has jumped back"
    REPEATED = "its stamp repeats the one before"
    PAST = "its stamp is older than the one before"
    FUTURE = "its stamp is more than 10 s after the one before"


class StampGuard:
    """Judges the stamps of one stream of scans, in the order of their arrival."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._before_last_ns: int | None = None
        self._stray_ns: int | None = None

    def judge(self, stamp_ns: int) -> Verdict:
        """`NEXT` and `JUMPED_BACK` accept the stamp."""
        verdict = self._verdict(stamp_ns)
        if verdict in (Verdict.NEXT, Verdict.JUMPED_BACK):
            ahead = self._last_ns is not None and stamp_ns > self._last_ns
            self._before_last_ns = self._last_ns if ahead else None
            self._last_ns, self._stray_ns = stamp_ns, None
        elif verdict is not Verdict.REPEATED:
            self._stray_ns = stamp_ns
        return verdict

    def _verdict(self, stamp_ns: int) -> Verdict:
        if self._last_ns is None or 0 < stamp_ns - self._last_ns <= _LONGEST_GAP_NS:
            return Verdict.NEXT
        if stamp_ns == self._last_ns:
            return Verdict.REPEATED
        if self._before_last_ns is not None and self._before_last_ns < stamp_ns < self._last_ns:
            gap_s = (self._last_ns - self._before_last_ns) / 1e9
            if gap_s > SUSPECT_GAP_S:  # the last stamp was the stray, and the core takes it back
                return Verdict.NEXT
        confirmed = self._stray_ns is not None and 0 < stamp_ns - self._stray_ns <= _LONGEST_GAP_NS
        if stamp_ns > self._last_ns:
            return Verdict.NEXT if confirmed else Verdict.FUTURE
        return Verdict.JUMPED_BACK if confirmed else Verdict.PAST
