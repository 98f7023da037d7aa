"""Finds out what kind of recording a path holds, and opens it."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..common.errors import InputError
from .bag import Bag
from .bag_file import is_bag_file
from .scan_files import is_scan_file
from .scan_folder import ScanFolder
from .source import Recording, numeric_order

__all__ = ["Recording", "open_recording"]

_READABLE = (
    "readable are ROS 2 bags (.mcap, .db3), ROS 1 bags (.bag), and folders of numbered scans "
    "(.pcd, .ply, .bin)"
)
_SEARCH_DEPTH, _SEARCH_FOLDERS = 3, 500


@contextlib.contextmanager
def open_recording(
    path: Path | str, topic: str | Sequence[str] | None = None, extra_topics: Sequence[str] = ()
) -> Iterator[Recording]:
    """Open a bag, one file of a bag, a folder of scans, or the folder around one of those.

    `topic` may be the list that a repeated --topic gives.
    """
    path, topics = Path(path), [topic] if isinstance(topic, str) else list(topic or ())
    with contextlib.ExitStack() as cleanup:
        try:
            files = _recording_files(path)
            if is_scan_file(files[0]) and not set(extra_topics) <= set(topics):
                raise InputError(f"{path} holds one LiDAR's scans: several topics need a bag")
            if is_scan_file(files[0]):
                recording: Recording = ScanFolder(path, files, topics)
            else:
                recording = Bag(path, files, topics, extra_topics, cleanup)
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename or path}: {error.strerror}; check the path"
            ) from error
        yield recording


def _recording_files(path: Path) -> list[Path]:
    path.stat()
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if is_scan_file(path):
            raise InputError(f"{path} is a single scan: give the folder that holds them all")
        if not path.is_file():
            raise InputError(f"{path} is not a regular file: {_READABLE}")
        if not is_bag_file(path):
            raise InputError(f"{path} is not a recording: {_READABLE}")
        return [path]

    found = _search(path)
    # nuScenes keeps every tenth scan under samples/ and the others under sweeps/.
    nuscenes = [files for files in found if files[0].name.endswith(".pcd.bin")]
    if len(found) > 1 and not nuscenes:
        folders = ", ".join(str(files[0].parent) for files in found[:8])
        more = f" and {len(found) - 8} more" if len(found) > 8 else ""
        raise InputError(f"{path} holds several recordings: choose one of {folders}{more}")
    if not found:
        raise InputError(f"{path} holds no recording: {_READABLE}")
    return [file for files in nuscenes or found for file in files]


def _search(top: Path) -> list[list[Path]]:
    """The files of each recording at the first depth that has any."""
    folders = [top]
    for _ in range(_SEARCH_DEPTH + 1):
        found, below = [], []
        for folder in folders[:_SEARCH_FOLDERS]:
            entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
            below += [e for e in entries if e.is_dir() and os.access(e, os.R_OK | os.X_OK)]
            files = [entry for entry in entries if entry.is_file()]
            bags = [file for file in files if is_bag_file(file, by_name=True)]
            if chosen := bags or [file for file in files if is_scan_file(file)]:
                found.append(sorted(chosen, key=numeric_order))
        if found:
            return found
        folders = sorted(below)
    return []
