"""Which files of a folder are scans of one series, and which only lie among them."""

import itertools
import re
from collections import Counter, defaultdict
from pathlib import Path

from .scan_files import scan_suffix
from .scan_names import number_in_name, stamps_from_names
from .source import numeric_order

_NUMBERS = re.compile(r"\d+([._-]\d+)*", re.ASCII)
_NO_SCAN = re.compile("map|merge")


def named_alike(files: list[Path]) -> list[Path]:
    """Those whose names differ only in their numbers, if two in three do. Otherwise all."""
    usual, count = Counter(map(_shape, files)).most_common(1)[0]
    return files if 3 * count < 2 * len(files) else [f for f in files if _shape(f) == usual]


def with_renamed(alike: list[Path], files: list[Path]) -> list[Path]:
    """`alike`, and the other `files` that are named as one of them with an addition, or go on
    with their numbers. A name that speaks of a map is none of those."""
    usual, kept = _shape(alike[0]), set(alike)
    others = defaultdict(list)
    for file in set(files) - kept:
        if _NO_SCAN.search(usual) or not _NO_SCAN.search(_shape(file)):
            others[_shape(file)].append(file)
    if not others:
        return alike
    is_timed = bool(stamps_from_names(alike))
    longest_step = max(_steps(alike, is_timed), default=0)
    for shape, group in others.items():
        steps = _steps([*alike, *group], is_timed)
        goes_on = steps and all(0 < step < 2 * longest_step for step in steps)
        if goes_on or (shape.startswith(usual) and not is_timed):
            kept.update(group)
    return [file for file in files if file in kept]


def _shape(file: Path) -> str:
    return _NUMBERS.sub("#", file.name.lower().removesuffix(scan_suffix(file)))


def _steps(files: list[Path], is_timed: bool) -> list[int]:
    """Between the times or the counts in the names, in the order in which they would be read."""
    if is_timed:
        numbers = list(stamps_from_names(files).values())
    else:
        numbers = [number_in_name(file) for file in sorted(files, key=numeric_order)]
    is_whole = len(numbers) == len(files)
    return [later - earlier for earlier, later in itertools.pairwise(numbers)] if is_whole else []
