"""Markdown tables."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

Row = Mapping[str, object]


def print_table(title: str, rows: Mapping[str, Row], corner: str = "Sequence") -> None:
    """Print named rows. The columns are their keys, in the order of first appearance."""
    if not any(rows.values()):
        return
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    lines = [[corner, *columns], [":--", *["--:"] * len(columns)]]
    lines += [
        [name, *(cell(row.get(column, "")) for column in columns)] for name, row in rows.items()
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n### {title}\n")
    for line in lines:
        print("| " + " | ".join(map(str.rjust, line, widths)) + " |", flush=True)


def cell(value: object) -> str:
    """Three significant digits, never with an exponent."""
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not math.isfinite(value):
        return f"{value:.0f}"
    return f"{value:.{min(max(2 - math.floor(math.log10(abs(value))), 0), 4)}f}"


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(values))))
