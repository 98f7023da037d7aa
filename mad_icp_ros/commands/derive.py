"""`mad-icp map` with a saved map as its input: after a crash, or for another grid."""

import argparse
import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.files import draft_folder, remove, writing
from ..mapping.contents import Contents
from ..mapping.map_folder import derived_files
from ..mapping.map_parameters import DERIVING_PARAMETERS, read_parameters
from ..mapping.occupancy import GridBuilder
from ..mapping.saved_map import CHECKPOINT, KEYFRAMES, read_saved_map, store_of, write_saved_map
from ..parameters.settings import Settings, load_settings
from ..results.checkpoint import keyframes_taken_last
from ..results.likeness import VIEW
from ..results.map_files import base_poses, trajectory_files, write_what_fits
from ..results.result_folder import place_result
from ..results.view import view_map
from .progress import progress_bar
from .run import preset_and_overrides, unused_options

_warn = partial(complain, "warning")


def derive_again(args: argparse.Namespace) -> int:
    preset, overrides = preset_and_overrides(args)
    settings = load_settings(preset, None, overrides, suggested=read_parameters(args.input, _warn))
    unused = [f"--{name}" for name in ("bag", "topic", "lidar") if getattr(args, name)]
    if unused := unused + unused_options(args, DERIVING_PARAMETERS):
        _warn(
            f"no effect on a saved map: {', '.join(unused)}; give the recording as INPUT for that"
        )
    contents = read_saved_map(args.input, progress_bar)

    failure = None
    with writing(args.out), draft_folder(args.out) as draft:
        try:
            with _keyframes_brought(contents, store_of(args.input), args.out, draft):
                _derive(contents, settings, args, draft)
        except InputError as error:
            failure = error
        if names := sorted(path.name for path in draft.iterdir()):
            folder = place_result(draft, names, args.out, not failure, complain)
            print(one_line(f"in {folder}: {', '.join(names)}"))
    if failure:
        raise failure
    return 0


@contextlib.contextmanager
def _keyframes_brought(contents: Contents, store: Path, out: Path, draft: Path) -> Iterator[None]:
    """They take no further room if they are in `out` already, and else they take it first."""
    if store.resolve() == (out / CHECKPOINT / KEYFRAMES).resolve():
        with keyframes_taken_last(out / CHECKPOINT, draft):
            yield
        return
    if store.resolve() != (out / KEYFRAMES).resolve():
        try:
            write_saved_map(contents, draft, progress_bar)
        except InputError:
            remove(draft / KEYFRAMES)
            raise
    yield


def _derive(contents: Contents, settings: Settings, args: argparse.Namespace, draft: Path) -> None:
    grid = GridBuilder(settings.mapping).grid(contents.keyframes, progress_bar)
    if grid.warning:
        _warn(grid.warning)
    kitti_poses = base_poses(contents, settings) if args.kitti else None
    derived = derived_files(contents, grid, settings, args.map == "ply", progress_bar)
    write_what_fits(trajectory_files(contents, settings, kitti_poses) | derived, draft)
    if args.view:
        try:
            view_map(draft / VIEW, contents, settings.node.map_resolution, _warn)
        except InputError as error:
            _warn(f"no view: {error}")
