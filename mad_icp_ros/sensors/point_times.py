"""What a cloud's time field means, found from its values: the name never tells the unit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parameters.input import InputConfig
from .cloud import DTYPES, Field
from .decoder import RawTimes

_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# How far through the sweep the header's stamp lies.
STAMP_AT = {"sweep_start": 0.0, "sweep_middle": 0.5, "sweep_end": 1.0}

# Each window of sweeps is narrower than the 1000:1 between units, so at most one unit fits.
_SHORTEST_SWEEP_S, _LONG_SWEEP_S, _LONGEST_SWEEP_S = 0.002, 0.5, 1.9
_NEAR_S = 0.5  # times this near to an origin count from it
_FEWEST_STEPS = 8  # a sweep of fewer steps of the field's type shows only rounding
_SCANS_TO_SETTLE = 3

_WORDS = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "fraction": "fractions of the sweep",
    "relative": "relative to the header's stamp",
    "absolute": "absolute",
    "sweep_start": "the header's stamp taken as the sweep's start",
    "sweep_middle": "the header's stamp taken as the sweep's middle",
    "sweep_end": "the header's stamp taken as the sweep's end",
}


class UnusableTimesError(Exception):
    """This scan cannot be deskewed. The message is the cause, then the remedy."""


class TimeFormat(NamedTuple):
    """One meaning of a time field, in the words of `time_unit` and `time_origin`."""

    unit: str
    origin: str

    def __str__(self) -> str:
        return f"{_WORDS[self.unit]}, {_WORDS[self.origin]}"


@dataclass(frozen=True)
class Timing:
    """What the stamps say about a scan."""

    stamp_ns: int
    period_s: float | None  # the usual gap between stamps, once there are enough of them
    sweep_s: float  # the best guess at a sweep's duration, which fractions are scaled by


class TimeFormatDetector:
    """Finds unit and origin anew for each scan until a few agree, and then keeps them."""

    def __init__(self, config: InputConfig) -> None:
        self._config = config
        self.reset()

    def reset(self) -> None:
        self._field: Field | None = None
        self._settled: TimeFormat | None = None
        self._votes: list[TimeFormat] = []
        self._previous: tuple[int, float] | None = None  # a stamp, and its scan's least value

    def read(self, times: RawTimes, timing: Timing) -> tuple[TimeFormat, int, NDArray[np.float64]]:
        """The format, a stamp, and each point's seconds after it. Uses up `times.ticks`."""
        if times.field != self._field or (self._previous and timing.stamp_ns < self._previous[0]):
            self.reset()
            self._field = times.field
        try:
            _check_values(times)
            time_format = self._decide(times, timing)
        finally:
            self._previous = timing.stamp_ns, times.minimum

        offsets = times.ticks
        tick_s = _tick_s(time_format.unit, timing)
        stamp_ns = timing.stamp_ns
        if time_format.origin in STAMP_AT:
            first_s = -(times.min_ticks + STAMP_AT[time_format.origin] * times.span) * tick_s
        elif time_format.origin == "relative":
            first_s = times.first * tick_s
        else:
            first_ns = _nanoseconds(times.first, tick_s)
            if abs(first_ns - stamp_ns) > _LONGEST_SWEEP_S * 1e9:  # only by the user's choice
                stamp_ns = first_ns
            first_s = (first_ns - stamp_ns) / 1e9
        offsets *= tick_s
        offsets += first_s
        return time_format, stamp_ns, offsets

    def _decide(self, times: RawTimes, timing: Timing) -> TimeFormat:
        if self._settled and self._fits(self._settled, times, timing):
            self._votes.clear()
            return self._settled
        unit = self._unit(times, timing)
        origins = self._origins(times, timing, unit)
        time_format = TimeFormat(unit, origins[0])
        if len(origins) > 1:
            return TimeFormat(unit, self._origin_near_zero(times, timing, unit))
        self._votes = [*self._votes, time_format] if time_format in self._votes else [time_format]
        if len(self._votes) >= _SCANS_TO_SETTLE:
            self._settled = time_format
        elif self._settled:
            raise UnusableTimesError(
                f"field {times.field.name!r} does not read as before ({self._settled}): "
                "if that goes on, check the driver's clock"
            )
        return time_format

    def _fits(self, time_format: TimeFormat, times: RawTimes, timing: Timing) -> bool:
        span_s = times.span * _tick_s(time_format.unit, timing)
        if span_s > self._longest_sweep_s(timing):
            return False
        return time_format.origin in STAMP_AT or time_format.origin in self._origins(
            times, timing, time_format.unit
        )

    def _longest_sweep_s(self, timing: Timing) -> float:
        if self._config.time_unit != "auto":
            return _LONGEST_SWEEP_S
        if timing.period_s is None:
            return min(max(1.5 * timing.sweep_s, _LONG_SWEEP_S), _LONGEST_SWEEP_S)
        return min(1.5 * max(timing.period_s, timing.sweep_s), _LONGEST_SWEEP_S)

    def _unit(self, times: RawTimes, timing: Timing) -> str:
        shortest_s = min(_SHORTEST_SWEEP_S, 0.01 * (timing.period_s or np.inf))
        longest_s = self._longest_sweep_s(timing)
        if self._config.time_unit != "auto":
            units = [self._config.time_unit]
        elif times.is_integer:
            units = ["ms", "us", "ns"]
        elif times.span > 0.5 and -0.01 <= times.minimum <= 1.01 - times.span:
            units = ["s", "fraction"]
        else:
            units = list(_TICKS_PER_SECOND)
        for unit in units:
            if shortest_s <= times.span * _tick_s(unit, timing) <= longest_s:
                return unit
        raise UnusableTimesError(
            f"field {times.field.name!r} spans {times.span:.6g}, which is no sweep of up to "
            f"{longest_s:.3g} s in {' or '.join(units)}: check time_field and time_unit"
        )

    def _origins(self, times: RawTimes, timing: Timing, unit: str) -> list[str]:
        """The origins that fit. Both do while a simulation's clock is near zero."""
        tick_s = _tick_s(unit, timing)
        start_s, span_s = times.minimum * tick_s, times.span * tick_s

        def is_near(origin_s: float) -> bool:
            reach_s = max(abs(start_s - origin_s), abs(start_s + span_s - origin_s))
            return reach_s <= max(_NEAR_S, 1.5 * span_s)

        asked = self._config.time_origin
        if (asked == "relative" and not is_near(0.0)) or (
            asked == "absolute" and not 0 <= start_s < 2**32
        ):
            raise UnusableTimesError(
                f"field {times.field.name!r} starts at {start_s:.6g} s, which cannot be {asked}: "
                "check time_origin"
            )
        if asked != "auto":
            return [asked]
        candidates = {"relative": 0.0}
        if unit != "fraction":
            candidates["absolute"] = timing.stamp_ns / 1e9
        return [name for name, at_s in candidates.items() if is_near(at_s)] or ["sweep_start"]

    def _origin_near_zero(self, times: RawTimes, timing: Timing, unit: str) -> str:
        tick_s, stamp_s = _tick_s(unit, timing), timing.stamp_ns / 1e9
        if self._previous and timing.stamp_ns > self._previous[0]:  # absolute times move on
            moved_s = (times.minimum - self._previous[1]) * tick_s
            return "absolute" if moved_s > (stamp_s - self._previous[0] / 1e9) / 2 else "relative"
        middle_s = (times.minimum + times.span / 2) * tick_s
        nearer_to_stamp_s = abs(middle_s) - abs(middle_s - stamp_s)
        if abs(nearer_to_stamp_s) > times.span * tick_s / 2:
            return "absolute" if nearer_to_stamp_s > 0 else "relative"
        return "absolute" if times.is_64_bit else "relative"


def _tick_s(unit: str, timing: Timing) -> float:
    return timing.sweep_s if unit == "fraction" else 1 / _TICKS_PER_SECOND[unit]


def _nanoseconds(value: int | float, tick_s: float) -> int:
    """Whole ticks are scaled as integers: a float of Unix nanoseconds has steps of 256."""
    tick_ns, whole = round(tick_s * 1e9), int(value)
    return whole * tick_ns + round((value - whole) * tick_ns)


def _check_values(times: RawTimes) -> None:
    name = times.field.name
    remedy = "have the driver fill it, or set azimuth_times for a spinning sensor"
    if not np.isfinite(times.span):
        raise UnusableTimesError(f"field {name!r} holds values that are not finite: {remedy}")
    if times.span == 0:
        raise UnusableTimesError(f"field {name!r} has the same value on every point: {remedy}")
    step = 1.0
    if not times.is_integer:
        step = abs(times.minimum) * float(np.finfo(DTYPES[times.field.datatype]).eps)
    if times.span < _FEWEST_STEPS * step:
        raise UnusableTimesError(
            f"field {name!r} is too coarse to time a sweep: have the driver send relative times"
        )
