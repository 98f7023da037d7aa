"""Opens a map of either kind."""

from pathlib import Path

from ..mapping.store.saved_map import holds_a_map
from .cloud_map import CloudMap
from .keyframe_map import KeyframeMap
from .map_path import cloud_files, existing_map

StoredMap = KeyframeMap | CloudMap


def open_map(path: Path) -> StoredMap:
    path = existing_map(path)
    is_cloud = not path.is_dir() or (not holds_a_map(path) and cloud_files(path))
    return CloudMap(path) if is_cloud else KeyframeMap(path)
