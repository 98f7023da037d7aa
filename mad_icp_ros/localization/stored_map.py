"""Opens a map of either kind."""

from pathlib import Path

from .cloud_map import CloudMap
from .keyframe_map import KeyframeMap
from .map_path import existing_map

StoredMap = KeyframeMap | CloudMap


def open_map(path: Path) -> StoredMap:
    path = existing_map(path)
    return KeyframeMap(path) if path.is_dir() else CloudMap(path)
