"""Which columns of a table hold a pose, and in what units, by the names in its heading."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..common.rigid import Array
from ..common.text import read_table
from ..recordings.scan_stamps import EPOCH_S

TUM_COLUMNS = 8
_EUROC_COLUMNS = 17
_W_FIRST = [0, 1, 2, 3, 5, 6, 7, 4]
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_METRES = {"m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
# The best name first: rostopic lists the time of arrival beside the header's stamp.
_TIMES = (r".*stamp( secs?)?", r"(.* )?(t|ts|times?|secs?|seconds)", r".*time.*")
_NANOSECONDS = re.compile(r"(.* )?(nsecs?|nanosec(ond)?s?)")
_POSITION = re.compile(r"(.* )?(pos|position|trans|translation)( .*)?|[pt]( .*)?|")
_W_THEN_XYZ = re.compile(r"(?<![a-z])(q_?|)w\W*(q_?|)x\W*(q_?|)y\W*(q_?|)z(?![a-z])", re.I)


class _Name(NamedTuple):
    """`pose.Position_x [mm]` has the stem `pose position`, the axis `x` and the unit `mm`."""

    words: str
    stem: str
    axis: str
    unit: str


def read_pose_table(path: Path) -> Array:
    """Rows of `t x y z qx qy qz qw` in seconds and metres, if the file has such; else as it is."""
    heading = _Heading(path)
    table = read_table(path, heading.pick)
    with np.errstate(over="ignore"):  # the caller refuses what is too large
        if heading.scales:
            table *= heading.scales
            if len(heading.scales) > TUM_COLUMNS:
                table[:, 0] += table[:, TUM_COLUMNS]
                table = table[:, :TUM_COLUMNS]
    # A time and a 4 x 4 matrix are as many numbers as EuRoC's, but end in 1.
    if table.shape[1] == _EUROC_COLUMNS and table[0, 0] > 1e17 and (table[:, -1] != 1).all():
        table = table[:, _W_FIRST]
    if table.shape[1] == TUM_COLUMNS and (middle := np.median(table[:, 0])) >= EPOCH_S.stop:
        per_second = (n for n in (1e3, 1e6, 1e9) if EPOCH_S.start <= middle / n < EPOCH_S.stop)
        table[:, 0] /= next(per_second, 1)
    return table


class _Heading:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.scales: list[float] = []  # to seconds and metres, of each picked column

    def pick(self, headings: list[list[str]], width: int) -> list[int]:
        """In TUM's order, then the nanoseconds if they have a column of their own."""
        for heading in headings:
            names = [_name(text) for text in heading]
            if len(names) == width and (quaternion := _quaternion(names)):
                return self._pick_around(names, quaternion, " ".join(heading))
        says_w_first = any(_W_THEN_XYZ.search(" ".join(heading)) for heading in headings)
        return _W_FIRST if width == TUM_COLUMNS and says_w_first else []

    def _pick_around(self, names: list[_Name], quaternion: list[int], heading: str) -> list[int]:
        rest = {index: name for index, name in enumerate(names) if index not in quaternion}
        position = _position(rest)
        rest = {index: name for index, name in rest.items() if index not in position}
        if len(names) == TUM_COLUMNS and not position and min(quaternion) == 4:
            position, rest = [1, 2, 3], {0: names[0]}  # as in `t east north up`
        times = _times(rest) or (list(rest) if len(rest) == 1 else [])
        if not position or not times:
            raise InputError(
                f"the heading of {self._path} names no {'time' if position else 'one position'} "
                f"({heading[:80]!r}): name the columns t x y z qx qy qz qw, in any order"
            )
        self.scales = [
            self._scale(names[times[0]], _SECONDS),
            *(self._scale(names[index], _METRES) for index in position),
            *[1.0] * 4,
            *[1e-9] * (len(times) - 1),
        ]
        return [times[0], *position, *quaternion, *times[1:]]

    def _scale(self, name: _Name, units: dict[str, float]) -> float:
        if name.unit in ("deg", "rad", "ft", "feet", "in", "min", "h"):
            raise InputError(
                f"the column {name.words!r} of {self._path} is in {name.unit}: "
                "give metres and seconds"
            )
        return units.get(name.unit, 1.0)


def _name(text: str) -> _Name:
    text, _, unit = re.sub("[\u00b5\u03bc]", "u", text).partition("[")
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    if len(words) > 1 and words[-1] in {*_SECONDS, *_METRES} - {"sec"}:
        unit = words.pop()
    elif len(unit) == 2 and unit[0] in "xyzw":  # as in q[w]
        words, unit = [*words, unit[0]], ""
    # The axis is a word, or else ends one. In `q_w_x` and `x_w`, the w is the world's.
    places = [i for axes in ("xyz", "w") for i, word in enumerate(words) if word in tuple(axes)]
    places += [i for i, word in enumerate(words) if re.fullmatch(r".*[xyzw]|q[0-3]", word)]
    stem, axis = list(words), ""
    if places:
        stem[places[0]], axis = words[places[0]][:-1], words[places[0]][-1]
    return _Name(" ".join(words), " ".join(filter(None, stem)), axis, unit.strip("]").lower())


def _groups(names: dict[int, _Name], axes: str) -> dict[str, list[int]]:
    """The columns of each stem that has exactly these axes, in their order."""
    found: dict[str, list[int]] = defaultdict(list)
    for index, name in names.items():
        if name.axis:
            found[name.stem].append(index)
    return {
        stem: sorted(indices, key=lambda index: axes.index(names[index].axis))
        for stem, indices in found.items()
        if sorted(names[index].axis for index in indices) == sorted(axes)
    }


def _quaternion(names: list[_Name]) -> list[int]:
    """The columns of x, y, z and w; of several such, the first. Of q0 to q3, q0 is w."""
    numbered = dict(enumerate(names))
    groups = _groups(numbered, "xyzw") | _groups(numbered, "1230")
    if named := [group for stem, group in groups.items() if stem]:
        return named[0]
    # A bare w goes with qx, qy and qz; or else with its neighbours, as in `x y z w x y z`.
    axes = "".join(name.axis or "-" for name in names)
    place = next((i for i, name in enumerate(names) if name.words in ("w", "qw")), None)
    if place is None:
        return []
    if vector := _groups(numbered, "xyz").get("q"):
        return [*vector, place]
    if axes[place:].startswith("wxyz"):
        return [place + 1, place + 2, place + 3, place]
    is_last = axes[:place].endswith("xyz") and axes.count("z") > 1
    return [place - 3, place - 2, place - 1, place] if is_last else []


def _position(names: dict[int, _Name]) -> list[int]:
    groups = _groups(names, "xyz")
    if len(groups) > 1:  # beside velocities, biases and the like
        groups = {stem: group for stem, group in groups.items() if _POSITION.fullmatch(stem)}
    return next(iter(groups.values())) if len(groups) == 1 else []


def _times(names: dict[int, _Name]) -> list[int]:
    """The time's column, and that of its nanoseconds if it is in two."""
    parts = [index for index, name in names.items() if _NANOSECONDS.fullmatch(name.words)]
    for pattern in _TIMES:
        for index, name in names.items():
            if index not in parts and re.fullmatch(pattern, name.words):
                is_split = re.search(r"\bsec(s|onds)?$", name.words)
                return [index, *parts[:1]] if is_split else [index]
    return []
