"""`mad-icp map` with a saved map as its input: after a crash, for another grid, or to edit it."""

import argparse
import contextlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.files import draft_folder, remove, whole_file, writing
from ..mapping.cloud.refinement import refined, samples_in_keyframes
from ..mapping.contents import Contents
from ..mapping.edition import Edition
from ..mapping.grid.occupancy import Grid
from ..mapping.legacy import Legacy
from ..mapping.map_folder import derived_files, saved_rows
from ..mapping.map_parameters import DERIVING_PARAMETERS, read_parameters
from ..mapping.store.saved_map import (
    CHECKPOINT,
    KEYFRAMES,
    read_saved_map,
    store_of,
    write_saved_map,
)
from ..mapping.visits.edits import edited, spans_without_scans
from ..mapping.visits.merge import finished
from ..parameters.settings import load_settings
from ..results.checkpoint import keyframes_taken_last
from ..results.likeness import VIEW
from ..results.map_files import base_poses, trajectory_files, write_what_fits
from ..results.map_findings import map_warnings
from ..results.plots import render
from ..results.report_map import changes_figure
from ..results.result_folder import CHANGES, place_result
from ..results.view import view_map
from .overrules import edits_of
from .progress import progress_bar
from .run import preset_and_overrides, unused_options

_warn = partial(complain, "warning")


class Extras(NamedTuple):
    """The files that are written only if they are asked for."""

    kitti: bool = False
    cloud_kind: str | None = None
    crop_m: Sequence[float] = ()
    g2o: bool = False
    view: bool = False


def derive_again(args: argparse.Namespace) -> int:
    if args.extend:
        raise InputError(f"{args.input} is a map, and no recording: join it with `mad-icp merge`")
    preset, overrides = preset_and_overrides(args)
    settings = load_settings(preset, None, overrides, suggested=read_parameters(args.input, _warn))
    names = ("bag", "topic", "lidar", "initial_pose")
    unused = [f"--{name.replace('_', '-')}" for name in names if getattr(args, name)]
    if unused := unused + unused_options(args, DERIVING_PARAMETERS):
        _warn(
            f"no effect on a saved map: {', '.join(unused)}; give the recording as INPUT for that"
        )
    edits, saved = edits_of(args), read_saved_map(args.input, progress_bar)
    for warning in spans_without_scans(saved.stamps_ns, edits.left_out):
        _warn(warning)
    free = {visit.id for visit in saved.visits if args.free_earlier}
    legacy, contents = Legacy(args.input, saved, _warn), saved
    if args.refine and not (samples := samples_in_keyframes(saved)):
        _warn("--refine has no effect, as the map is refined already, or is from an older release")
    elif args.refine:
        contents = refined(saved, samples, progress_bar).contents
    if legacy.comment and (contents is not saved or edits.dropped_closures or edits.left_out):
        _warn(
            "the cloud now has only the keyframes' points: map the recording again for all of them"
        )
        legacy.forget_the_cloud()
    contents = edited(finished(contents, progress_bar), edits, free)
    extras = Extras(args.kitti, args.map, args.crop or (), args.g2o, args.view)
    edition = Edition(contents, settings, [legacy], progress=progress_bar)
    write_edition(edition, args.out, extras, store_of(args.input) if contents is saved else None)
    return 0


def write_edition(edition: Edition, out: Path, extras: Extras, store: Path | None = None) -> None:
    """A map and its files. `store` is where just these keyframes are saved already."""
    for warning in map_warnings(contents := edition.contents):
        _warn(warning)
    failure = None
    with writing(out), draft_folder(out) as draft:
        try:
            with _keyframes_brought(contents, store, out, draft):
                _derive(edition, extras, draft)
        except InputError as error:
            failure = error
        if names := sorted(path.name for path in draft.iterdir()):
            folder = place_result(draft, names, out, not failure, complain)
            print(one_line(f"in {folder}: {', '.join(names)}"))
    if failure:
        raise failure


@contextlib.contextmanager
def _keyframes_brought(
    contents: Contents, store: Path | None, out: Path, draft: Path
) -> Iterator[None]:
    """They take no further room if they are in `out` already, and else they take it first."""
    store = store and store.resolve()
    if store == (out / CHECKPOINT / KEYFRAMES).resolve():
        with keyframes_taken_last(out / CHECKPOINT, draft):
            yield
        return
    if store != (out / KEYFRAMES).resolve():
        try:
            write_saved_map(contents, draft, progress_bar)
        except InputError:
            remove(draft / KEYFRAMES)
            raise
    yield


def _derive(edition: Edition, extras: Extras, draft: Path) -> None:
    contents, settings = edition.contents, edition.settings
    for warning in dict.fromkeys(grid.warning for grid in edition.grids if grid.warning):
        _warn(warning)
    kitti_poses = base_poses(contents.poses, settings) if extras.kitti else None
    writers = trajectory_files(contents, settings, kitti_poses, g2o=extras.g2o)
    writers |= derived_files(edition, extras.cloud_kind, extras.crop_m)
    if contents.changes:
        writers[CHANGES] = partial(_draw_changes, contents, edition.grids[0])
    write_what_fits(writers, draft)
    if extras.view:
        try:
            view_map(draft / VIEW, contents, saved_rows(draft), _warn)
        except InputError as error:
            _warn(f"no view: {error}")


def _draw_changes(contents: Contents, grid: Grid, path: Path) -> None:
    with whole_file(path) as stream:
        stream.write(render(changes_figure(contents, grid), "png"))
