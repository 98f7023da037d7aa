"""Writes the benchmarks' tables and figures into the manual, between marks that name them.

<!-- bench: TITLE -->  a whole table  <!-- end -->
<!-- bench: TITLE ; ROW ; COLUMN -->one figure<!-- end -->
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.files import whole_file

from .tables import Table, cell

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
