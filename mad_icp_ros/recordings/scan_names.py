"""What the names of scan files say: when each was taken."""

import re
import statistics
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from .scan_stamps import (
    EPOCH_S,
    are_scan_stamps,
    gaps_ns,
    in_fitting_unit,
    period_ns,
    unix_nanoseconds,
    utc_seconds,
)

_DATED = re.compile(
    r"(?<!\d)(\d{4})[-_]?(\d\d)[-_]?(\d\d)[-_T ]?(\d\d)[-_:]?(\d\d)[-_:]?(\d\d)[-_.](\d+)\D*$",
    re.ASCII,
)
_SECONDS_AND_PART = re.compile(r"(?<!\d)(\d+)([._-])(\d+)\D*$", re.ASCII)
_LAST_NUMBER = re.compile(r"(\d+)\D*$", re.ASCII)
_STRAY_NS = 10**17  # three years from the others
_FEWEST_IN_SERIES = 2


class _Time(NamedTuple):
    """A name that ends in whole seconds and, unless `part` is empty, a part of a second."""

    prefix: str
    seconds: int
    separator: str
    part: str


def number_in_name(file: Path) -> int:
    return int(_LAST_NUMBER.findall(file.name)[0])


def stamps_from_names(
    files: list[Path], warn: Callable[[str], None] = lambda _: None
) -> dict[Path, int]:
    """In the order of time; empty if the names only count.

    Files of another era are left out, unless they are a series too: the clock was set meanwhile.
    """
    times = [_time_in(file.name) for file in files]
    stamps_ns = None
    if 3 * sum(bool(time.part) for time in times) >= len(times):
        stamps_ns = min(_readings(times), key=_unevenness, default=None)
    if not stamps_ns and all(time.seconds not in EPOCH_S or not time.part for time in times):
        stamps_ns = _from_whole_numbers(files, warn)
    if not stamps_ns:
        return {}
    middle_ns = statistics.median_low(stamps_ns)
    pairs = sorted(zip(stamps_ns, files, strict=True))
    far_ns = [stamp_ns for stamp_ns in stamps_ns if abs(stamp_ns - middle_ns) >= _STRAY_NS]
    strays_ns = (
        set() if len(far_ns) >= _FEWEST_IN_SERIES and are_scan_stamps(far_ns) else set(far_ns)
    )
    return {file: stamp_ns for stamp_ns, file in pairs if stamp_ns not in strays_ns}


def _time_in(name: str) -> _Time:
    if (date := _DATED.search(name)) and (seconds := utc_seconds(date.groups()[:6])):
        return _Time("", seconds, ".", date[7])
    match = _SECONDS_AND_PART.search(name)
    if match and int(match[1]) < EPOCH_S.stop:
        seconds, separator, part = int(match[1]), match[2], match[3]
        # After anything but a point, a long number is a time by itself, as in os1_1583836591250.
        if separator == "." or len(part) <= 9:
            return _Time(name[: match.start()], seconds, separator, part)
    last = _LAST_NUMBER.search(name)
    assert last
    return _Time(name[: last.start()], int(last[1]), ".", "")


def _readings(times: list[_Time]) -> Iterator[list[int]]:
    """The stamps for each meaning of the part that gives a sensor's period."""
    is_unix = statistics.median_low(time.seconds for time in times) in EPOCH_S
    has_point = all(time.separator == "." for time in times)
    parts = [time.part for time in times]
    if not has_point:
        steps = period_ns([int(part or 0) for part in parts])
        is_count = steps == 1 and len({time.seconds for time in times}) == 1
        if is_count or not (is_unix or max(map(len, parts)) >= 6):
            return
    for parts_ns in _meanings(parts, has_point):
        stamps_ns = [t.seconds * 10**9 + part for t, part in zip(times, parts_ns, strict=True)]
        # If what precedes the seconds changes, they may be those of a minute.
        is_ordered = (
            is_unix or len({t.prefix for t in times}) == 1 or stamps_ns == sorted(stamps_ns)
        )
        if is_ordered and are_scan_stamps(stamps_ns) and _fill_their_seconds(stamps_ns):
            yield stamps_ns


def _meanings(parts: list[str], has_point: bool) -> Iterator[list[int]]:
    """In nanoseconds: as decimals, or as ms, µs or ns without their leading zeros."""
    widths = {len(part) for part in parts if part}
    is_padded = any(part.startswith("0") and part != "0" for part in parts)
    # Decimals of several lengths have lost their last zeros.
    ends_in_zero = any(part.endswith("0") and part != "0" for part in parts)
    if len(widths) == 1 or is_padded or (has_point and not ends_in_zero):
        yield [round(Decimal(f"0.{part}") * 10**9) for part in parts]
    if len(widths) > 1 or not has_point:
        for digits in (3, 6, 9):
            if digits >= max(widths):
                yield [int(part or 0) * 10 ** (9 - digits) for part in parts]


def _fill_their_seconds(stamps_ns: list[int]) -> bool:
    """A count within each second, if it is read as a fraction, ends early in every one."""
    latest_ns = max(stamp_ns % 10**9 for stamp_ns in stamps_ns)
    seconds = {stamp_ns // 10**9 for stamp_ns in stamps_ns}
    return len(seconds) < 2 or latest_ns + 2 * period_ns(stamps_ns) > 3 * 10**8


def _unevenness(stamps_ns: list[int]) -> float:
    usual_ns = period_ns(stamps_ns) or 1
    return round(sum(min(abs(gap / usual_ns - 1), 1) for gap in gaps_ns(stamps_ns)), 6)


def _from_whole_numbers(files: list[Path], warn: Callable[[str], None]) -> list[int] | None:
    numbers = [Decimal(number_in_name(file)) for file in files]
    stamps_ns = [unix_nanoseconds(number) or 0 for number in numbers]
    if statistics.median_low(stamps_ns) and are_scan_stamps(stamps_ns):
        return stamps_ns
    # Steps that would fit seconds or milliseconds are more often those of a count.
    units = ["microseconds", "nanoseconds"]
    return in_fitting_unit(numbers, units, "the scans' names", warn)
