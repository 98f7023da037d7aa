"""`mad-icp view`: shows a saved map in 3-D."""

import argparse
from functools import partial
from pathlib import Path

from ..common.console import complain
from ..common.extras import require
from ..mapping.edition import Edition
from ..mapping.legacy import Legacy
from ..mapping.map_parameters import read_parameters
from ..mapping.store.saved_map import read_saved_map
from ..parameters.settings import load_settings
from ..results.likeness import VIEW
from ..results.view import view_map
from .merge import saved_map_at
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("saved_map", type=Path, metavar="MAP", help="the mapper's folder")


def run(args: argparse.Namespace) -> int:
    require("rerun", "view")
    folder, warn = saved_map_at(args.saved_map), partial(complain, "warning")
    contents = read_saved_map(folder, progress_bar)
    settings = load_settings(suggested=read_parameters(folder, warn))
    edition = Edition(contents, settings, [Legacy(folder, contents, warn)], progress=progress_bar)
    view_map(folder / VIEW, contents, edition.cloud(), warn)
    return 0
