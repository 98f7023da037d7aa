"""Markdown tables."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Row = Mapping[str, object]


class Table(NamedTuple):
    """Named rows. The columns are their keys, in the order of first appearance."""

    rows: Mapping[str, Row]
    corner: str

    def markdown(self, *, is_padded: bool = False) -> str:
        if not any(self.rows.values()):
            return ""
        columns = list(dict.fromkeys(column for row in self.rows.values() for column in row))
        lines = [[self.corner, *columns], [":--", *["--:"] * len(columns)]]
        lines += [
            [name, *(cell(row.get(column, "")) for column in columns)]
            for name, row in self.rows.items()
        ]
        widths = [is_padded * max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(f"| {' | '.join(map(str.rjust, line, widths))} |" for line in lines)


PRINTED: dict[str, Table] = {}  # by title, for the manual


def print_table(title: str, rows: Mapping[str, Row], corner: str = "Sequence") -> None:
    PRINTED[title] = Table(rows, corner)
    if text := PRINTED[title].markdown(is_padded=True):
        print(f"\n### {title}\n\n{text}", flush=True)


def cell(value: object) -> str:
    """Three significant digits, never with an exponent."""
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not math.isfinite(value):
        return f"{value:.0f}"
    return f"{value:.{min(max(2 - math.floor(math.log10(abs(value))), 0), 4)}f}"


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(values))))


def with_mean(rows: Mapping[str, Mapping[str, float]]) -> dict[str, Row]:
    columns = next(iter(rows.values()), {})
    mean = {key: geometric_mean([row[key] for row in rows.values()]) for key in columns}
    return {**rows, "Geometric mean": mean}
