"""A map's folder: the saved map, and the files that are derived from it."""

from collections.abc import Callable
from pathlib import Path

from ..common.errors import InputError
from ..common.files import draft_folder, replace_all, replaceable, writing
from ..parameters.settings import Settings
from .cloud_file import write_cloud
from .contents import Contents, Progress, quietly
from .map_parameters import PARAMETERS_FILE, write_parameters
from .occupancy import GRID_FILE, GRID_IMAGE, Grid, write_grid
from .store.saved_map import CHECKPOINT, KEYFRAMES, holds_a_map, is_of_a_map, write_saved_map

SAVE_PERIOD_S = 20.0  # of the keyframes, so that a crash loses less than a minute
CLOUD_FILE, PLY_FILE = "map.pcd", "map.ply"
FILES = (KEYFRAMES, CLOUD_FILE, GRID_FILE, GRID_IMAGE, PARAMETERS_FILE)

Writers = dict[str, Callable[[Path], None]]
"""What writes each file, by its name, with the most valuable first."""


def require_own_store(folder: Path) -> None:
    """Saving replaces the whole of these subfolders."""
    for name in (KEYFRAMES, CHECKPOINT):
        store = folder / name
        paths = (path for path in store.rglob("*") if path.name != PARAMETERS_FILE)
        if store.is_file() or not all(map(is_of_a_map, paths)):
            raise InputError(f"{store} is not only a saved map's: move it, or save elsewhere")


def require_keyframes(contents: Contents) -> None:
    if not contents.keyframes:
        raise InputError("the map is empty: it needs a scan after the first that is not lost")


def derived_files(
    contents: Contents,
    grid: Grid,
    settings: Settings,
    ply: bool = False,
    progress: Progress = quietly,
) -> Writers:
    def write_points(path: Path) -> None:
        write_cloud(contents.keyframes, path, settings.node.map_resolution, progress)

    return {
        PARAMETERS_FILE: lambda path: write_parameters(settings, path),
        GRID_FILE: lambda path: write_grid(grid, path.parent),
        **dict.fromkeys([CLOUD_FILE, PLY_FILE] if ply else [CLOUD_FILE], write_points),
    }


def write_map_folder(contents: Contents, folder: Path, writers: Writers) -> None:
    """In place of the folder's map, which a failure leaves as it was."""
    with writing(folder), draft_folder(folder) as draft:
        if not holds_a_map(folder):  # the keyframes come first, in case the rest does not fit
            write_saved_map(contents, folder)
        for name, write in writers.items():
            write(draft / name)
        targets = {file.name: replaceable(folder / file.name) for file in draft.iterdir()}
        if taken := [target for target in targets.values() if target.is_dir()]:
            raise InputError(f"cannot write {taken[0]}: a folder has that name; move it")
        write_saved_map(contents, folder)
        replace_all(draft, targets)
