"""Reads files that people type, or save from a spreadsheet, as if they were clean."""

import codecs
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

_MAX_TEXT_BYTES = 256 * 2**20
_MAX_HEADING = 2**13

_MARKS = {  # UTF-32's begin like UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"'}
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_COMMENT = re.compile(r"(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|//|^\s*%).*")  # not Excel's errors
_NUMBER_OR_GAP = re.compile(r"[-+]?(\.?\d|(nan|inf|n/?a|null|none)$|#)", re.IGNORECASE)
# A cell is quoted or bare. An empty one stays, or later ones would move to the wrong column.
_CELL = re.compile(r"""(?:"([^"]*)"|'([^']*)'|([^\s,]+)|(?=,))\s*,?\s*""")
_DECIMAL_COMMAS = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_UNIT = re.compile(r" *[\[(]([^][()]*)[])]")

# Patterns for the columns' names; or a function from the names of each line above the numbers,
# the nearest first, and from the count of columns, to their indices.
Columns = Sequence[str] | Callable[[list[list[str]], int], list[int]]


class Row(NamedTuple):
    """The cells of one line of a file."""

    line: int
    cells: list[str]


def read_text(path: Path, max_bytes: int = _MAX_TEXT_BYTES) -> str:
    """The file's text in any Unicode encoding, with plain line ends, spaces and quotes."""
    raw = bytearray()
    try:
        with path.open("rb") as file:  # in pieces, since a pipe tells no size
            while len(raw) <= max_bytes and (piece := file.read(2**16)):
                raw += piece
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes >> 20} MB: is it the right file?")
    # A legacy code page is harmless in a comment; in a value, its U+FFFD is refused later.
    text = raw.decode(_encoding(raw), errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file: save it as plain text")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_LOOKALIKES)


def read_rows(path: Path, columns: Columns = ()) -> Iterator[Row]:
    """The cells of each line, without comments, blank lines, or titles above the first number.

    If the file's heading names all of `columns`, they are picked in that order.
    """
    headings: list[str] = []
    picked: list[int] | None = None
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = _cells(_COMMENT.sub("", line))
        if picked is None and not _is_data(cells):
            headings = [line, *headings[:19]] if line.strip() else headings
        elif cells:
            if picked is None:
                picked = _pick([_names(each, len(cells)) for each in headings], columns, len(cells))
            if picked and len(cells) <= max(picked):
                raise InputError(f"{path}, line {number}: a column is missing; complete the line")
            yield Row(number, [cells[index] for index in picked] or cells)
    if picked is None:
        raise InputError(f"{path} has no line that starts with a number: is it the right file?")


def read_table(path: Path, columns: Columns = ()) -> NDArray[np.float64]:
    """Rows of equally many finite numbers, between commas, semicolons, tabs or spaces."""
    table: list[list[float]] = []
    for line, cells in read_rows(path, columns):
        table.append([_number(cell, path, line) for cell in cells])
        if len(cells) != len(table[0]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} numbers, where the first row has "
                f"{len(table[0])}; correct or remove the line"
            )
    return np.array(table)


def _encoding(raw: bytearray) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if raw[:2].count(0) == 1:  # unmarked UTF-16 starts with a Latin letter and a zero
        return "utf-16-le" if raw[0] else "utf-16-be"
    return "utf-8"


def _cells(line: str) -> list[str]:
    if not line.strip(' \t,;"'):
        return []
    line = line.strip(" \t,;")
    if ";" in line:
        cells = [cell.strip(" \t\"'") for cell in line.split(";")]
    else:
        cells = line.split()
        # Alone on its line, 1,5 could be two numbers.
        if len(cells) < 2 or not all(map(_DECIMAL_COMMAS.fullmatch, cells)):
            cells = ["".join(forms) for forms in _CELL.findall(line)]
    if all(map(_DECIMAL_COMMAS.fullmatch, cells)):
        return [cell.replace(",", ".") for cell in cells]
    return cells


def _is_data(cells: list[str]) -> bool:
    """Whether a line is more than a title or the columns' names, even with a slip in it."""
    are_numbers = [bool(_NUMBER_OR_GAP.match(cell)) for cell in cells]
    has_decimals = any(re.fullmatch(r"-?\d+\.\d+", cell) for cell in cells)
    return any(are_numbers[:1]) or has_decimals or 2 * sum(are_numbers) > len(cells)


def _names(heading: str, width: int) -> list[str]:
    """The names in a line, each with its unit, as in `x[m]`: `width` of them, if it can be so."""
    line = heading[:_MAX_HEADING].strip().lstrip("#%/")
    line = _UNIT.sub(lambda unit: f"[{re.sub(r'[ ,;]', '', unit[1])}]", line)
    ways = []
    for text in (line, re.split("[:=]", line, maxsplit=1)[-1]):  # as in `# columns: t x y z`
        ways += [_cells(text), [name.strip(" \"'") for name in re.split("[,;\t]", text)]]
    return next((names for names in ways if len(names) == width), ways[0])


def _pick(headings: list[list[str]], columns: Columns, width: int) -> list[int]:
    if callable(columns):
        return columns(headings, width)
    for names in headings:
        bare = [name.partition("[")[0] for name in names]
        found = [[i for i, n in enumerate(bare) if re.fullmatch(p, n, re.I)] for p in columns]
        if len(names) == width and all(len(matches) == 1 for matches in found):
            return [matches[0] for matches in found]
    return []


def _number(cell: str, path: Path, line: int) -> float:
    try:
        if math.isfinite(number := float(cell)):
            return number
    except ValueError:
        pass
    raise InputError(
        f"{path}, line {line}: {cell[:40]!r} is not a finite number; correct or remove the line"
    )
