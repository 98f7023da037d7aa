"""A user's file of places whose latitude and longitude are known."""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError
from ...common.rigid import Array
from ...common.text import read_table
from ...sensors.gnss import fault_of

_MOST_POINTS = 1000
_DEFAULT_SIGMA_M = 0.05
_LARGEST = {"stamp": 9e9, "x": 1e7, "y": 1e7, "z": 1e7, "altitude": 2e4, "sigma": 1e3}
_HEADINGS = {
    "stamp": "stamp|time|timestamp|t",
    **{axis: axis for axis in "xyz"},
    "latitude": "lat|latitude",
    "longitude": "lon|long|longitude",
    "altitude": "alt|altitude|height",
    "sigma": "sigma",
}
_GEODETIC = ("latitude", "longitude", "altitude")


class ControlPoint(NamedTuple):
    """Either a point of the map, or the base at a time."""

    name: str
    position_m: Array | None
    stamp_ns: int
    geodetic: Array
    covariance: Array


def read_control_points(path: Path) -> list[ControlPoint]:
    names: list[str] = []

    def pick(headings: list[list[str]], width: int) -> list[int]:
        """Other columns, such as the points' names, may hold text."""
        columns = _columns(headings, width, path)
        names[:] = filter(None, columns)
        return [index for index, name in enumerate(columns) if name]

    table = read_table(path, pick)
    if not 0 < len(table) <= _MOST_POINTS:
        raise InputError(f"{path} has {len(table)} control points: give 2 to {_MOST_POINTS}")
    rows = (dict(zip(names, row, strict=True)) for row in table.tolist())
    return [_point(row, f"point {number} of {path}") for number, row in enumerate(rows, 1)]


def _columns(headings: list[list[str]], width: int, path: Path) -> list[str]:
    """They must be named, as no order of latitude and longitude is usual."""
    for heading in (each for each in headings if len(each) == width):
        names = [_name_of(text) for text in heading]
        known = [name for name in names if name]
        is_whole = {*_GEODETIC} <= {*known} and ({*"xyz"} <= {*known} or "stamp" in known)
        if is_whole and len(known) == len(set(known)):
            return names
    raise InputError(
        f"{path} needs a heading that names its {width} columns: x, y and z in the map, or else "
        "stamp; and latitude, longitude and altitude"
    )


def _name_of(text: str) -> str:
    bare = text.partition("[")[0].strip()
    return next((name for name, ways in _HEADINGS.items() if re.fullmatch(ways, bare, re.I)), "")


def _point(row: dict[str, float], name: str) -> ControlPoint:
    if fault := fault_of(row["latitude"], row["longitude"]):
        raise InputError(f"{name} {fault}: correct it")
    sigma_m = row.get("sigma", _DEFAULT_SIGMA_M)
    absurd = [key for key, largest in _LARGEST.items() if abs(row.get(key, 0)) > largest]
    if absurd := absurd + ["sigma"] * (sigma_m < 1e-4):
        raise InputError(f"{name} has the {absurd[0]} {row[absurd[0]]:g}: give metres and seconds")
    position_m = np.array([row[axis] for axis in "xyz"]) if {*"xyz"} <= row.keys() else None
    stamp_ns = round(Decimal(repr(row.get("stamp", 0))).scaleb(9))
    geodetic = np.array([row[key] for key in _GEODETIC])
    return ControlPoint(name, position_m, stamp_ns, geodetic, sigma_m**2 * np.eye(3))
