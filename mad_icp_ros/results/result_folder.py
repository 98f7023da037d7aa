"""The files of a run take their place together, and only a whole result replaces another."""

import contextlib
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from ..common.errors import InputError
from ..common.files import writing
from ..mapping.cloud.files import FORMATS
from ..mapping.grid.edits import EDITS_FILE
from ..mapping.grid.files import GRID_FILE, GRID_IMAGE, storey_files
from ..mapping.grid.yaml_file import read_grid_yaml
from ..mapping.map_folder import FILES
from ..mapping.map_parameters import PARAMETERS_FILE
from ..mapping.store.saved_map import KEYFRAMES
from .earlier import find_alike, next_folder, replace_and_keep
from .likeness import REPORT, SUMMARY, VIEW, is_alike

TUM, KITTI, BAG, SCANS = "trajectory.tum", "trajectory.kitti", "odometry_bag", "scans.csv"
GEODETIC, CLOSURES, G2O, CHANGES = "trajectory_geo.csv", "closures.csv", "graph.g2o", "changes.png"

_CLOUDS = [f"{stem}.{kind}" for stem in ("map", "crop") for kind in FORMATS]
_OF_A_MAP = (*FILES, *_CLOUDS, TUM, KITTI, BAG, SCANS, SUMMARY, REPORT, CLOSURES, G2O, CHANGES)
_OF_A_GRID = {GRID_FILE, GRID_IMAGE, EDITS_FILE, PARAMETERS_FILE}
_OF_A_TRAJECTORY = {GEODETIC, VIEW, "trajectory_eval.png"}
_PARTIAL = "partial"


def place_result(
    draft: Path, names: Sequence[str], out: Path, is_whole: bool, tell: Callable[[str, str], None]
) -> Path:
    """Move the files `names` from `draft` into `out` or a folder below it, and return which.

    `tell` takes a level and a message.
    """
    present = [name for name in names if (out / name).exists()]
    if present and not is_whole:
        tell("warning", f"the run is not whole, so the earlier result in {out} stays")
        return _place_beside(draft, names, out)
    try:
        with writing(out):
            kept = {name for name in present if not is_alike(out / name, draft / name)}
            if kept:
                kept |= {SUMMARY, REPORT}.intersection(present)  # they say what the rest is
            note = replace_and_keep(draft, names, out, with_companions(kept, out))
    except InputError as error:
        place = _place_beside(draft, names, out)
        raise InputError(f"{error}; the results are in {place}") from error
    if note:
        tell("info", note)
    return out


def with_companions(names: Collection[str], folder: Path) -> set[str]:
    """With the files of a folder that these need, or that would mislead without them."""
    together = set(names)
    if KEYFRAMES in together:
        together.update(_OF_A_MAP)
    if TUM in together:
        together |= _OF_A_TRAJECTORY
    if together & (of_a_grid := _OF_A_GRID.union(storey_files(folder))):
        together |= of_a_grid
        for name in (each for each in of_a_grid if each.endswith(".yaml")):
            with contextlib.suppress(KeyError, ValueError, OSError):
                image = folder / str(read_grid_yaml(folder / name)["image"])
                if image.parent == folder and image.is_file():
                    together.add(image.name)
    return together


def _place_beside(draft: Path, names: Sequence[str], out: Path) -> Path:
    """A rename to a free name: it replaces nothing, and needs no room on the disk."""
    with writing(out):
        same = find_alike(out, _PARTIAL, {name: draft / name for name in names})
        return same or draft.rename(next_folder(out, _PARTIAL, first=_PARTIAL))
