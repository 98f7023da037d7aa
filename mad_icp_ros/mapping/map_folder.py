"""A map's folder: the saved map, and the files that are derived from it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from ..common.errors import InputError
from ..common.files import draft_folder, replace_all, replaceable, writing
from .cloud.files import rows_in, write_cloud
from .contents import Contents
from .edition import Edition
from .geometry import Points
from .grid.edits import EDITS_FILE, write_edits
from .grid.files import GRID_FILE, GRID_IMAGE, storey_files, write_grid
from .legacy import CLOUD_FILE
from .map_parameters import PARAMETERS_FILE, write_parameters
from .store.saved_map import CHECKPOINT, KEYFRAMES, holds_a_map, is_of_a_map, write_saved_map

SAVE_PERIOD_S = 20.0  # of the keyframes, so that a crash loses less than a minute
FILES = (KEYFRAMES, CLOUD_FILE, GRID_FILE, GRID_IMAGE, EDITS_FILE, PARAMETERS_FILE)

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
    edition: Edition, kind: str | None = None, crop_m: Sequence[float] = ()
) -> Writers:
    """`kind` is a further format for the cloud. `crop_m` is x and y from, then to."""

    def write_grids(path: Path) -> None:
        for grid in edition.grids:
            write_grid(grid, path.parent)
        write_edits(
            path.with_name(EDITS_FILE), edition.contents.id, edition.edits, edition.plain_grids
        )

    def convert(within_m: Sequence[float], path: Path) -> None:
        write_cloud(saved_rows(path.parent, within_m), path, datum=edition.contents.datum)

    writers: Writers = {
        PARAMETERS_FILE: partial(write_parameters, edition.settings),
        GRID_FILE: write_grids,
        CLOUD_FILE: lambda path: write_cloud(edition.cloud(), path, edition.cloud_comment),
    }
    if kind:
        writers.setdefault(f"map.{kind}", partial(convert, ()))
    if crop_m:
        writers[f"crop.{kind or 'pcd'}"] = partial(convert, crop_m)
    return writers


def saved_rows(folder: Path, within_m: Sequence[float] = ()) -> Iterator[Points]:
    """Of the cloud that was just written there."""
    with (folder / CLOUD_FILE).open("rb") as file:
        for rows in rows_in(file):
            if within_m:
                rows = rows[
                    ((rows[:, :2] >= within_m[:2]) & (rows[:, :2] <= within_m[2:])).all(axis=1)
                ]
            yield rows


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
        gone = {
            folder / name: draft / f".old-{name}"
            for name in storey_files(folder)
            if name not in targets
        }
        replace_all(draft, targets, gone)
