"""A map's folder: the saved map, and the files that are derived from it."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path

from ..common.errors import InputError
from ..common.files import draft_folder, replace_all, replaceable, writing
from .cloud_file import write_cloud
from .contents import Contents, Progress, quietly
from .occupancy import GRID_FILE, GRID_IMAGE, Grid, write_grid
from .saved_map import CHECKPOINT, KEYFRAMES, holds_a_map, is_of_a_map, write_saved_map

SAVE_PERIOD_S = 20.0  # of the keyframes, so that a crash loses less than a minute
CLOUD_FILE = "map.pcd"
FILES = (KEYFRAMES, CLOUD_FILE, GRID_FILE, GRID_IMAGE)
_OF_A_RUN = ("trajectory.tum", "summary.json", "report.html", "scans.csv", "map.ply", CHECKPOINT)


def require_own_store(folder: Path) -> None:
    """Saving replaces the whole of these subfolders."""
    for name in (KEYFRAMES, CHECKPOINT):
        store = folder / name
        if store.is_file() or (store.is_dir() and not all(map(is_of_a_map, store.rglob("*")))):
            raise InputError(f"{store} is not only a saved map's: move it, or save elsewhere")


def require_keyframes(contents: Contents) -> None:
    if not contents.keyframes:
        raise InputError("the map is empty: it needs a scan after the first that is not lost")


def write_map_folder(
    contents: Contents,
    grid: Grid,
    folder: Path,
    resolution_m: float,
    further: Mapping[str, Callable[[Path], None]],
    progress: Progress = quietly,
) -> None:
    """`further` has other files by name, and what writes each. A failure changes nothing."""
    with writing(folder), draft_folder(folder) as draft:
        write_cloud(contents.keyframes, draft / CLOUD_FILE, resolution_m, progress)
        write_grid(grid, draft)
        for name, write in further.items():
            write(draft / name)
        targets = {file.name: replaceable(folder / file.name) for file in draft.iterdir()}
        if taken := [target for target in targets.values() if target.is_dir()]:
            raise InputError(f"cannot write {taken[0]}: a folder has that name; move it")
        write_saved_map(contents, folder, progress)
        replace_all(draft, targets)


def set_aside(folder: Path) -> Path | None:
    """Move the map that a folder holds, if any, into a new subfolder, and give that."""
    with writing(folder):
        if not holds_a_map(folder):
            return None
        places = (folder / f"earlier_{number}" for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir()
        for name in (*FILES, *_OF_A_RUN):
            if (folder / name).exists():
                (folder / name).rename(place / name)
        return place
