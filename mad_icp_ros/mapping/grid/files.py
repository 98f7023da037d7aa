"""A map's grids in the files of map_server. Their owner may have retouched them."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...common.errors import InputError
from ...common.files import whole_file, write_text
from .image import read_grid_image
from .occupancy import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    Grid,
    Storey,
    coarsened,
    fitting_resolution_m,
    with_sides_for_nav2,
)
from .yaml_file import read_grid_yaml

GRID_FILE, GRID_IMAGE = "map.yaml", "map.pgm"  # of the storey on which the map begins
_OF_A_STOREY = re.compile(r"map_(up|down)_([1-9][0-9]{0,3})\.(yaml|pgm)")
_MODES = ("trinary", "scale", "raw")
_FLAGS = dict.fromkeys(("true", "yes", "y", "on"), 1) | dict.fromkeys(
    ("false", "no", "n", "off"), 0
)
_RESOLUTION_LIMITS_M = (1e-6, 1e6)  # Nav2 rejects a finer grid


def file_of(storey: int) -> str:
    return f"map_{'up' if storey > 0 else 'down'}_{abs(storey)}.yaml" if storey else GRID_FILE


def storey_files(folder: Path) -> list[str]:
    """The names of those that a folder has for its other storeys."""
    return sorted(path.name for path in folder.glob("map_*") if _OF_A_STOREY.fullmatch(path.name))


def write_grid(grid: Grid, folder: Path) -> None:
    shades = np.full(256, 205, np.uint8)
    shades[[FREE, OCCUPIED]] = 254, 0
    path, (x, y) = folder / file_of(grid.storey.number), grid.corner_m
    text = (
        f"image: {path.stem}.pgm\nmode: trinary\nresolution: {grid.resolution_m!r}\n"
        f"origin: [{x:.6f}, {y:.6f}, 0.0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    limits = {"lowest": grid.storey.lowest_m, "highest": grid.storey.highest_m}
    if lines := [f"storey_{name}: {m:.3f}\n" for name, m in limits.items() if math.isfinite(m)]:
        text += "".join(lines) + "storey_up: [{:.9f}, {:.9f}, {:.9f}]\n".format(*grid.storey.up)
    with whole_file(path.with_suffix(".pgm")) as stream:
        stream.write(b"P5\n%d %d\n255\n" % grid.cells.shape[::-1])
        for row in grid.cells[::-1]:
            stream.write(shades[row].tobytes())
        stream.flush()  # if one of the two files does not fit, neither appears
        write_text(path, text)


def read_grids(folder: Path) -> list[Grid]:
    """Of all storeys, with the first in the lead."""
    names = [name for name in storey_files(folder) if name.endswith(".yaml")]
    return [read_grid(folder / name) for name in (GRID_FILE, *names)]


def read_grid(path: Path) -> Grid:
    """As map_server does, but along the map's axes and with no side too long for Nav2."""
    try:
        return _read(path)
    except KeyError as error:
        cause = f"it lacks {error}"
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}"
    except ValueError as error:
        cause = str(error)
    raise InputError(
        f"cannot read the grid {path} ({cause}): correct it, or move it aside to get the plain grid"
    )


def _read(path: Path) -> Grid:
    entries = read_grid_yaml(path)
    origin, image = entries["origin"], entries["image"]
    if not (isinstance(origin, list) and len(origin) == 3):
        raise ValueError("its origin is not [x, y, yaw]")
    if not (isinstance(image, str) and image):
        raise ValueError("its image is no file name")
    x, y, yaw = (_number("origin", text) for text in origin)
    resolution_m = _number("resolution", entries["resolution"])
    if not _RESOLUTION_LIMITS_M[0] < resolution_m < _RESOLUTION_LIMITS_M[1]:
        raise ValueError(f"its resolution is {resolution_m:g}, which is no size of a cell")
    mode = str(entries.get("mode", "trinary")).lower()
    occupancies = _occupancy_of_each_shade(entries, mode)

    shades, is_transparent = read_grid_image(path.parent / image)
    cells = occupancies[shades]
    if is_transparent is not None and mode != "raw":
        cells[is_transparent] = UNKNOWN
    warning = "" if mode in _MODES else f"{path} has the unknown mode {mode!r}: read as trinary"
    grid = Grid(cells[::-1], np.array([x, y]), resolution_m, warning)
    grid = _turned(grid, yaw) if yaw else with_sides_for_nav2(grid)
    return grid._replace(storey=_storey_of(path.name, entries))


def _storey_of(name: str, entries: dict[str, Any]) -> Storey:
    parts, up = _OF_A_STOREY.fullmatch(name), entries.get("storey_up", [0, 0, 1])
    if not (isinstance(up, list) and len(up) == 3):
        raise ValueError("its storey_up is not [x, y, z]")
    lowest_m, highest_m = (
        _number(key, entries[key]) if key in entries else otherwise
        for key, otherwise in (("storey_lowest", -math.inf), ("storey_highest", math.inf))
    )
    number = int(parts[2]) * (1 if parts[1] == "up" else -1) if parts else 0
    return Storey(number, lowest_m, highest_m, tuple(_number("storey_up", text) for text in up))


def _number(name: str, text: object) -> float:
    try:
        if math.isfinite(number := float(str(text))):
            return number
    except ValueError:
        pass
    raise ValueError(f"its {name} has {str(text)[:40]!r}, where a number such as 0.5 belongs")


def _occupancy_of_each_shade(entries: dict[str, Any], mode: str) -> NDArray[np.int8]:
    shades = np.arange(256)
    if mode == "raw":
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    negate = str(entries["negate"]).lower()
    darkness = (shades if _number("negate", _FLAGS.get(negate, negate)) else 255 - shades) / 255
    free, occupied = (_number(name, entries[name]) for name in ("free_thresh", "occupied_thresh"))
    occupancies = np.full(256, UNKNOWN, np.int8)
    if mode == "scale":
        occupancies[:] = np.rint(np.interp(darkness, (free, occupied), (FREE, OCCUPIED)))
    occupancies[darkness >= occupied] = OCCUPIED
    occupancies[darkness <= free] = FREE
    return occupancies


def _turned(grid: Grid, yaw: float) -> Grid:
    """Drawn anew after a turn about its corner, since Nav2's costmaps ignore an origin's yaw."""
    turn = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])
    grid = coarsened(grid, fitting_resolution_m(np.abs(turn) @ grid.size_m, grid.resolution_m))
    spans = turn * grid.cells.shape[::-1]  # its two sides as columns, in cells
    low = np.floor(spans.clip(max=0).sum(axis=1) + 1e-3)
    size = (np.ceil(spans.clip(min=0).sum(axis=1) - 1e-3) - low).astype(int)
    offset = turn.T @ (low + 0.5) - 0.5
    cells = ndimage.affine_transform(
        grid.cells.T, turn.T, offset, tuple(size), order=0, mode="grid-constant", cval=UNKNOWN
    )
    # Sampling alone would leave holes in a thin wall.
    walls = np.argwhere(grid.cells.T == OCCUPIED)
    for quarter in itertools.product((0.25, 0.75), repeat=2):
        places = ((walls + quarter) @ turn.T - low).astype(int).clip(0, size - 1)
        cells[tuple(places.T)] = OCCUPIED
    return grid._replace(cells=cells.T, corner_m=grid.corner_m + low * grid.resolution_m)
