"""Writes the benchmarks' tables and figures into the manual, between marks that name them.

<!-- bench: TITLE -->  a whole table  <!-- end -->
<!-- bench: TITLE ; ROW ; COLUMN -->one figure<!-- end -->
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.files import whole_file

from .cache import CHECKOUT
from .tables import Table, cell

PAGES = (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md")))
_MARKED = re.compile(r"(<!-- bench: (.+?) -->).*?(<!-- end -->)", re.DOTALL)


def write_figures(pages: Iterable[Path], tables: Mapping[str, Table]) -> list[Path]:
    """Gives the pages that have changed. A mark whose table is not given stays as it is."""
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    filled = {page: with_figures(text, tables) for page, text in texts.items()}
    changed = [page for page in texts if filled[page] != texts[page]]
    for page in changed:
        with whole_file(page) as stream:
            stream.write(filled[page].encode())
    return changed


def documented(title: str, row: str, columns: Iterable[str]) -> dict[str, float]:
    """Figures as they stand in the manual, for a peer that is too slow to run for each change."""
    marks = (mark for page in PAGES for mark in _MARKED.finditer(page.read_text(encoding="utf-8")))
    text = next((mark[0] for mark in marks if mark[2] == title), "")
    lines = [[each.strip() for each in line.split("|")[1:-1]] for line in text.splitlines()]
    header, *rows = [line for line in lines if line] or [[]]
    cells = next((dict(zip(header, each, strict=True)) for each in rows if each[0] == row), {})
    try:
        return {column: float(cells[column]) for column in columns}
    except (KeyError, ValueError):
        raise InputError(f"the manual's table {title!r} lacks a peer's figure for {row}") from None


def with_figures(text: str, tables: Mapping[str, Table]) -> str:
    def fill(mark: re.Match[str]) -> str:
        title, *place = mark[2].split(" ; ")
        if title not in tables:
            return mark[0]
        if not place:
            return f"{mark[1]}\n\n{tables[title].markdown() or 'There are none.'}\n\n{mark[3]}"
        try:
            row, column = place
            return f"{mark[1]}{cell(tables[title].rows[row][column])}{mark[3]}"
        except (KeyError, ValueError):
            raise InputError(f"the manual asks for {mark[2]!r}, which that table lacks") from None

    return _MARKED.sub(fill, text)
