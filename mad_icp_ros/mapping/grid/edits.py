"""What a user has painted into a map's grids, so that it can be painted into the next ones.

A file beside the grids holds them as they were derived, with the edits that are known. Whatever
else the grids' own files show is a new edit.
"""

import itertools
import math
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.files import whole_file
from ..graph.factors import Table
from .files import file_of, read_grid
from .occupancy import FREE, OCCUPIED, Cells, Grid, Storey

EDITS_FILE = "map_edits.npz"
# A square in the map. Its z lies within its storey.
EDIT = np.dtype([("position", "<f8", 3), ("size_m", "<f8"), ("value", "i1")])
NO_EDITS = np.empty(0, EDIT)
_INSIDE_M = 1.0  # from a storey's border, where its floor is about


def painted(grids: Sequence[Grid], edits: Table) -> list[Grid]:
    return [_painted(grid, edits[_is_on(grid, edits)]) for grid in grids]


def write_edits(path: Path, map_id: str, edits: Table, plain: Sequence[Grid]) -> None:
    rows = [[*g.corner_m, g.resolution_m, *g.storey[:3], *g.storey.up] for g in plain]
    # The last bits differ once a map has been saved and read, and must not pass for a change.
    about = np.round(rows, 9)
    cells: dict[str, Any] = {f"cells_{index}": grid.cells for index, grid in enumerate(plain)}
    with whole_file(path) as stream:
        np.savez_compressed(stream, map_id=map_id, edits=edits, about=about, **cells)


def read_edits(folder: Path, map_id: str, warn: Callable[[str], None]) -> Table | None:
    """None if the folder has no record of this map's grids. A fault only warns."""
    if not (folder / EDITS_FILE).exists():
        return None
    try:
        with np.load(folder / EDITS_FILE, allow_pickle=False) as stored:
            if str(stored["map_id"]) != map_id:
                return None
            edits: Table = stored["edits"].astype(EDIT)
            plain = [
                Grid(
                    stored[f"cells_{index}"],
                    row[:2],
                    row[2],
                    "",
                    Storey(int(row[3]), row[4], row[5], tuple(row[6:])),
                )
                for index, row in enumerate(stored["about"])
            ]
    except (
        EOFError,
        IndexError,
        KeyError,
        OSError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        warn(f"{folder / EDITS_FILE} is damaged, so edits to the grid are not carried on")
        return None
    for grid in plain:
        if (path := folder / file_of(grid.storey.number)).exists():
            try:
                is_on = _is_on(grid, edits)
                edits = np.concatenate(
                    [edits[~is_on], _renewed(grid, edits[is_on], read_grid(path))]
                )
            except InputError as error:
                warn(f"the latest edits to the grid are not carried on: {error}")
    return edits


def _renewed(plain: Grid, edits: Table, shown: Grid) -> Table:
    """A cell that is painted as it was derived is no longer edited."""
    written = _painted(plain, edits)
    values = _resampled(shown, written)
    changed = values != written.cells
    is_inside, cells = plain.cells_of(edits["position"][:, :2])
    is_kept = ~is_inside
    is_kept[is_inside] = ~changed[cells]
    changed &= values != plain.cells
    new = np.zeros(np.count_nonzero(changed), EDIT)
    new["size_m"], new["value"] = plain.resolution_m, values[changed]
    new["position"][:, :2] = places_m = plain.places_of(changed)
    _, lowest_m, highest_m, up = plain.storey
    height_m = lowest_m + _INSIDE_M if math.isfinite(lowest_m) else highest_m - _INSIDE_M
    if math.isfinite(height_m):
        new["position"][:, 2] = (height_m - places_m @ up[:2]) / (up[2] or 1)
    return np.concatenate([edits[is_kept], new])


def _resampled(shown: Grid, like: Grid) -> Cells:
    """On the cells of the other, whose values stand where the user has cropped."""
    cells = like.cells.copy()
    ends = []
    for axis in (1, 0):
        middles_m = like.corner_m[axis] + like.resolution_m * (
            np.arange(like.cells.shape[1 - axis]) + 0.5
        )
        theirs = np.floor((middles_m - shown.corner_m[axis]) / shown.resolution_m)
        own = np.flatnonzero((theirs >= 0) & (theirs < shown.cells.shape[1 - axis]))
        ends.append((own, theirs[own].astype(np.intp)))
    own, theirs = zip(*ends, strict=True)
    cells[np.ix_(*own)] = shown.cells[np.ix_(*theirs)]
    # A shade between free and occupied can only be written as one of them.
    cells[cells > OCCUPIED // 2], cells[(cells > FREE) & (cells <= OCCUPIED // 2)] = OCCUPIED, FREE
    return cells


def _is_on(grid: Grid, edits: Table) -> NDArray[np.bool_]:
    heights_m = edits["position"] @ grid.storey.up
    return np.asarray((grid.storey.lowest_m < heights_m) & (heights_m <= grid.storey.highest_m))


def _painted(grid: Grid, edits: Table) -> Grid:
    """Obstacles come last, so they stay where the cells have become larger."""
    if not len(edits):
        return grid
    cells = grid.cells.copy()
    for value, size_m in sorted(
        set(zip(edits["value"].tolist(), edits["size_m"].tolist(), strict=True))
    ):
        own = edits[(edits["value"] == value) & (edits["size_m"] == size_m)]
        count = 2 * math.ceil(size_m / grid.resolution_m - 1e-6)
        for shift in itertools.product((np.arange(count) + 0.5) / count - 0.5, repeat=2):
            cells[grid.cells_of(own["position"][:, :2] + size_m * np.array(shift))[1]] = value
    return grid._replace(cells=cells)
