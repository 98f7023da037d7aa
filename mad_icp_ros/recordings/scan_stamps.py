"""The stamps of scan files, from a list of times or from their names."""

import re
from datetime import datetime, timezone
from decimal import Decimal, InvalidOperation
from pathlib import Path

from ..common.errors import InputError
from ..common.text import Row, read_rows

TIME_HEADING = "t|time|(time_?)?stamp"

_DATE_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T](\d\d):(\d\d):(\d\d)(\.\d+)?Z?")
_SECONDS_AND_PART = re.compile(r"(?<![0-9])([0-9]+)([._])([0-9]+)[^0-9]*$")
_LAST_NUMBER = re.compile(r"([0-9]+)[^0-9]*$")
_EPOCH_S = range(3 * 10**8, 2**32)  # from 1979 to 2106: under 1000:1, so at most one unit fits


def read_time_list(path: Path) -> list[int]:
    """Stamps from a file of seconds, Unix times in any unit, or UTC dates, one to a line."""
    rows = list(read_rows(path, [TIME_HEADING]))
    if len(rows) == 1 and ":" not in rows[0].cells[-1]:  # a list on one line
        rows = [rows[0]._replace(cells=[cell]) for cell in rows[0].cells]
    elif _is_numbered(rows):
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    stamps_ns = []
    for line, cells in rows:
        stamp_ns = _parse_time(" ".join(cells))
        if stamp_ns is None:
            raise InputError(
                f"{path}, line {line}: {' '.join(cells)[:40]!r} is not one time; "
                "write seconds such as 0.1, or a date such as 2011-09-26 13:02:25.96"
            )
        stamps_ns.append(stamp_ns)
    return stamps_ns


def stamps_from_names(files: list[Path]) -> list[int] | None:
    """Stamps from names that end in a time, if they all do. A mere count is no time."""
    stamps_ns = [_stamp_in_name(file.name) for file in files]
    return None if None in stamps_ns else [stamp or 0 for stamp in stamps_ns]


def number_in_name(file: Path) -> int:
    return int(_LAST_NUMBER.findall(file.name)[0])


def unix_nanoseconds(time: Decimal) -> int | None:
    """A Unix time in seconds, ms, µs or ns as nanoseconds, or None if it is none."""
    for per_second in (1, 10**3, 10**6, 10**9):
        if int(time / per_second) in _EPOCH_S:
            return round(time * (10**9 // per_second))
    return None


def _is_numbered(rows: list[Row]) -> bool:
    """Whether a first column counts the lines. Seconds with a decimal comma can look the same."""
    firsts = [row.cells[0] for row in rows]
    counts = ([str(start + index) for index in range(len(rows))] for start in (0, 1))
    return firsts in counts and any("." in row.cells[-1] for row in rows) and len(rows[0].cells) > 1


def _parse_time(text: str) -> int | None:
    try:
        if date := _DATE_TIME.fullmatch(text):
            year, month, day, hour, minute, second = map(int, date.groups()[:6])
            whole = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
            time = int(whole.timestamp()) + Decimal(date[7] or 0)
        else:
            time = Decimal(text)
        if not 0 <= time < 2**63:
            return None
    except (ValueError, InvalidOperation):
        return None
    return round(time * 10**9) if time < _EPOCH_S.stop else unix_nanoseconds(time)


def _stamp_in_name(name: str) -> int | None:
    if match := _SECONDS_AND_PART.search(name):
        seconds, separator, part = match.groups()
        if separator == "_" and int(seconds) in _EPOCH_S and len(part) <= 9:  # Newer College
            return int(seconds) * 10**9 + int(part)
        is_whole_name = match.start() == 0 and int(seconds) < _EPOCH_S.stop
        if separator == "." and (is_whole_name or int(seconds) in _EPOCH_S):
            return round(Decimal(f"{seconds}.{part}") * 10**9)
    return unix_nanoseconds(Decimal(_LAST_NUMBER.findall(name)[0]))
