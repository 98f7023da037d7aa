"""What a path that is given as a map stands for. It loads nothing, so launch files may ask."""

from collections.abc import Callable
from pathlib import Path

from ..common.errors import InputError
from ..mapping.store.saved_map import holds_a_map
from ..parameters.localization import LocalizationConfig

_CLOUDS = (".pcd", ".ply", ".las", ".laz")


def cloud_files(path: Path) -> list[Path]:
    """Another program's cloud, or the tiles in a folder."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [
        file for file in files if file.suffix.lower() in _CLOUDS and not file.name.startswith("._")
    ]


def is_foreign_grid(path: Path) -> bool:
    return _is_grid(path) and not holds_a_map(path.parent)


def existing_map(path: Path) -> Path:
    """A mapper's folder or a cloud. As Nav2's users name a map by its grid, ours may be too."""
    if not path.exists():
        raise InputError(f"the map {path} does not exist: check the path")
    if is_foreign_grid(path):
        raise InputError(f"{path} is only a 2-D grid: give the mapper's folder, or a 3-D cloud")
    return path.parent if _is_grid(path) else path


def map_to_extend(config: LocalizationConfig, warn: Callable[[str], None]) -> Path | None:
    """For the mapper. The parameter may be meant for another node, so a fault only warns."""
    if not config.map:
        return None
    try:
        if holds_a_map(folder := existing_map(config.map_path())):
            return folder
        fault = f"{folder} is not a mapper's folder"
    except InputError as error:
        fault = str(error)
    warn(f"a new map is begun, as none can be extended: {fault}")
    return None


def _is_grid(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")
