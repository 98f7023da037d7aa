"""Stamps from a list of times, and the unit that makes bare numbers a sensor's stamps."""

import itertools
import re
import statistics
from collections.abc import Callable, Sequence
from datetime import datetime, timezone
from decimal import Decimal, InvalidOperation
from pathlib import Path

from ..common.errors import InputError
from ..common.text import Row, read_rows, read_text

UNITS_NS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
EPOCH_S = range(3 * 10**8, 2**32)  # from 1979 to 2106: under 1000:1, so at most one unit fits

_TIME_HEADING = "t|time|(time_?)?stamp"
_UNIT_HEADING = r"(\w+_)?((nano|micro|milli|[nmu])?sec(ond)?s?|[nmu]?s)"  # as in time_ns
_DATE_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T](\d\d):(\d\d):(\d\d)(\.\d+)?Z?")
_SHORTEST_PERIOD_NS, _LONGEST_PERIOD_NS = 2 * 10**6, 10 * 10**9
_LONGEST_UNIX_PERIOD_NS = 900 * 10**9  # a scanner that is carried from one stand to the next
_RECENT_NS = 10**18  # since 2001


def read_time_list(path: Path, warn: Callable[[str], None] = lambda _: None) -> list[int]:
    """Stamps from a file of times in any unit, or of UTC dates, one to a line."""
    rows = list(read_rows(path, [_TIME_HEADING]))
    if len(rows[0].cells) > 1:
        rows = list(read_rows(path, [_UNIT_HEADING]))
    if len(rows) == 1 and ":" not in rows[0].cells[-1]:  # a list on one line
        rows = [rows[0]._replace(cells=[cell]) for cell in rows[0].cells]
    elif _is_numbered(rows) and not _may_be_split_seconds(path, rows):
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    times = []
    for line, cells in rows:
        time = _parse_time(" ".join(cells))
        if time is None:
            raise InputError(
                f"{path}, line {line}: {' '.join(cells)[:40]!r} is not one time; "
                "write seconds such as 0.1, or a date such as 2011-09-26 13:02:25.96"
                + ("; of several columns, give one the heading `time`" if len(cells) > 1 else "")
            )
        times.append(time)
    stamps_ns = [unix_nanoseconds(time) or round(time * 10**9) for time in times]
    is_dated = ":" in rows[0].cells[-1]
    if not is_dated and not are_scan_stamps(stamps_ns):
        return in_fitting_unit(times, list(UNITS_NS), str(path), warn) or _held(path, stamps_ns)
    return stamps_ns


def in_fitting_unit(
    times: Sequence[Decimal], units: Sequence[str], where: str, warn: Callable[[str], None]
) -> list[int] | None:
    """The stamps in the first of `units` that gives a sensor's period. That is a guess, so warn."""
    for unit in units:
        stamps_ns = [round(time * UNITS_NS[unit]) for time in times]
        if are_scan_stamps(stamps_ns) and 0 < period_ns(stamps_ns) < _LONGEST_PERIOD_NS:
            if unit != "seconds":
                warn(
                    f"the times in {where} are read as {unit}, which gives "
                    f"{1e9 / period_ns(stamps_ns):.3g} Hz: if that is wrong, list them as dates"
                )
            return stamps_ns
    return None


def are_scan_stamps(stamps_ns: Sequence[int]) -> bool:
    """Whether a sensor may have stamped its scans so."""
    if max(stamps_ns) >= EPOCH_S.stop * 10**9:
        return False
    is_unix = statistics.median_low(stamps_ns) >= _RECENT_NS
    longest_ns = _LONGEST_UNIX_PERIOD_NS if is_unix else _LONGEST_PERIOD_NS
    return len(stamps_ns) < 2 or _SHORTEST_PERIOD_NS <= period_ns(stamps_ns) < longest_ns


def gaps_ns(stamps_ns: Sequence[int]) -> list[int]:
    return [later - earlier for earlier, later in itertools.pairwise(sorted(stamps_ns))]


def period_ns(stamps_ns: Sequence[int]) -> int:
    """The usual gap. A few repeated stamps do not count, but if most are repeats it is 0."""
    gaps = gaps_ns(stamps_ns)
    steps = [gap for gap in gaps if gap]
    return statistics.median_low(steps) if steps and 5 * len(steps) >= 2 * len(gaps) else 0


def unix_nanoseconds(time: Decimal) -> int | None:
    """A Unix time in seconds, ms, µs or ns as nanoseconds, or None if it is none."""
    for unit_ns in UNITS_NS.values():
        if int(time * unit_ns / 10**9) in EPOCH_S:
            return round(time * unit_ns)
    return None


def utc_seconds(date_and_time: Sequence[str]) -> int | None:
    """From year, month, day, hour, minute and second."""
    year, month, day, hour, minute, second = map(int, date_and_time)
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return None
    return int(moment.timestamp()) if 0 <= moment.timestamp() < EPOCH_S.stop else None


def _held(path: Path, stamps_ns: list[int]) -> list[int]:
    if max(stamps_ns) >= EPOCH_S.stop * 10**9:
        raise InputError(f"the times in {path} fit no unit: write seconds such as 0.1")
    return stamps_ns


def _is_numbered(rows: list[Row]) -> bool:
    """Whether a first column counts the lines."""
    firsts = [row.cells[0].lstrip("0") or "0" for row in rows]
    counts = ([str(start + index) for index in range(len(rows))] for start in (0, 1))
    return firsts in counts and len(rows[0].cells) > 1


def _may_be_split_seconds(path: Path, rows: list[Row]) -> bool:
    """At 1 Hz, whole seconds count the lines too, before a decimal comma or their nanoseconds."""
    lasts = [row.cells[-1] for row in rows]
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in lasts):
        return False
    lines = read_text(path).split("\n")
    has_commas = all(",".join(row.cells) in lines[row.line - 1] for row in rows)
    return has_commas or any(int(one) >= int(other) for one, other in itertools.pairwise(lasts))


def _parse_time(text: str) -> Decimal | None:
    if date := _DATE_TIME.fullmatch(text):
        seconds = utc_seconds(date.groups()[:6])
        return None if seconds is None else seconds + Decimal(date[7] or 0)
    try:
        return time if 0 <= (time := Decimal(text)) < 2**63 else None
    except InvalidOperation:
        return None
