"""The parameters with which a map's files were derived, so that they can be derived alike again."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..common.files import write_text
from ..common.text import read_text
from ..parameters.settings import Settings, load_settings
from .grid.files import GRID_FILE
from .grid.yaml_file import read_grid_yaml
from .store.saved_map import store_of

PARAMETERS_FILE = "map_parameters.json"
GRID_PARAMETERS = {"grid_resolution", "grid_min_height", "grid_max_height"}
DERIVING_PARAMETERS = GRID_PARAMETERS | {"map_resolution", "planar"}


def write_parameters(settings: Settings, path: Path) -> None:
    values = _deriving(vars(settings.mapping) | vars(settings.node) | vars(settings.frames))
    write_text(path, json.dumps(values, indent=2, sort_keys=True) + "\n")


def read_parameters(folder: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """Those that a map's folder tells. The keyframes are of use without them, so a fault warns."""
    folder = store_of(folder).parent
    path = folder / PARAMETERS_FILE
    try:
        values = _deriving(json.loads(read_text(path)) if path.exists() else _recovered(folder))
        load_settings(overrides=values)
    except (RecursionError, TypeError, ValueError) as error:
        warn(f"the parameters of the map {folder} cannot be read, so defaults are used: {error}")
        return {}
    return values


def _recovered(folder: Path) -> dict[str, Any]:
    """A map from before that file has some in its summary, and one in its grid."""
    values: dict[str, Any] = {}
    with contextlib.suppress(KeyError, TypeError, ValueError):
        summary = json.loads(read_text(folder / "summary.json"))
        values |= summary["parameters"] | summary if "keyframes" in summary else {}
    with contextlib.suppress(KeyError, ValueError):
        values["grid_resolution"] = read_grid_yaml(folder / GRID_FILE)["resolution"]
    return values


def _deriving(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in dict(values).items() if name in DERIVING_PARAMETERS}
