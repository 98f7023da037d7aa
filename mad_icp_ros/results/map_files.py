"""A map's files that need the trajectory formats, for the command and the node alike."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..common.files import whole_file
from ..common.rigid import Array, invert
from ..mapping.contents import Contents
from ..mapping.geometry import flattened
from ..mapping.map_folder import Writers
from ..parameters.settings import Settings
from .result_folder import KITTI, TUM
from .trajectory import kitti_line, tum_line


def base_poses(contents: Contents, settings: Settings) -> Array:
    if settings.frames.planar:
        return np.array([flattened(pose) for pose in contents.poses])
    return contents.poses


def trajectory_files(
    contents: Contents, settings: Settings, kitti_poses: Array | None = None
) -> Writers:
    def write_tum(path: Path) -> None:
        poses = base_poses(contents, settings)
        _write_lines(path, map(tum_line, contents.stamps_ns.tolist(), poses))

    if kitti_poses is None:
        return {TUM: write_tum}
    from_start = invert(kitti_poses[0]) @ kitti_poses
    return {TUM: write_tum, KITTI: lambda path: _write_lines(path, map(kitti_line, from_start))}


def write_what_fits(writers: Writers, draft: Path) -> None:
    """A file that cannot be written is left out. The first such failure is raised at the end."""
    failures = []
    for name, write in writers.items():
        try:
            write(draft / name)
        except InputError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    with whole_file(path) as stream:
        stream.writelines(line.encode() for line in lines)
