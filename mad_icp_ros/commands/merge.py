"""`mad-icp merge`: joins saved maps, in the frame of the first."""

import argparse
from functools import partial
from pathlib import Path

from ..common.console import complain
from ..common.errors import InputError
from ..common.extras import require
from ..localization.map_path import existing_map
from ..mapping.edition import Edition
from ..mapping.legacy import Legacy
from ..mapping.map_folder import require_own_store
from ..mapping.map_parameters import read_parameters
from ..mapping.matching.window import Window
from ..mapping.store.saved_map import holds_a_map, read_saved_map
from ..mapping.visits.merge import merged
from ..parameters.settings import load_settings
from ..results.map_findings import map_in_words
from .derive import Extras, write_edition
from .progress import progress_bar
from .run import add_initial_pose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=Path, metavar="MAP", help="the map whose frame and parameters stay")
    add("others", type=Path, metavar="MAP", nargs="+", help="the maps to join to it")
    add("--out", type=Path, metavar="NEW", required=True, help="for the result; it may be a MAP")
    add_initial_pose(parser, "the second map's origin is in the first")
    add("--free-earlier", action="store_true", help="let the first map bend too")


def run(args: argparse.Namespace) -> int:
    require("matplotlib", "offline")
    if args.initial_pose and len(args.others) > 1:
        raise InputError("--initial-pose is that of one map: merge two at a time")
    window = Window.of_numbers(args.initial_pose) if args.initial_pose else None
    first, *others = map(saved_map_at, [args.first, *args.others])
    require_own_store(args.out)
    warn = partial(complain, "warning")
    settings = load_settings(suggested=read_parameters(first, warn))

    contents = read_saved_map(first, progress_bar)
    legacies = [Legacy(first, contents, warn)]
    for folder in others:
        other = read_saved_map(folder, progress_bar)
        legacies.append(Legacy(folder, other, warn))
        contents = merged(contents, other, window, progress_bar, free=args.free_earlier)
    write_edition(Edition(contents, settings, legacies, progress=progress_bar), args.out, Extras())
    print(map_in_words(contents))
    return 0


def saved_map_at(path: Path) -> Path:
    if not holds_a_map(folder := existing_map(path)):
        raise InputError(f"{path} holds no saved map: give a folder that the mapper wrote")
    return folder
