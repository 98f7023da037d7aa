"""A map's files that need the trajectory formats, for the command and the node alike."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ..common.errors import InputError
from ..common.files import whole_file
from ..common.rigid import Array, invert
from ..mapping.contents import Contents
from ..mapping.geometry import flattened
from ..mapping.map_folder import Writers
from ..parameters.settings import Settings
from .graph_files import closure_lines, g2o_lines
from .result_folder import CLOSURES, G2O, GEODETIC, KITTI, TUM
from .trajectory import geodetic_lines, kitti_line, tum_line


def base_poses(poses: Array, settings: Settings) -> Array:
    return np.array([flattened(pose) for pose in poses]) if settings.frames.planar else poses


def trajectory_files(
    contents: Contents, settings: Settings, kitti_poses: Array | None = None, *, g2o: bool = False
) -> Writers:
    stamps_ns, datum = contents.stamps_ns.tolist(), contents.datum
    lines: dict[str, Callable[[], Iterable[str]]] = {
        TUM: lambda: map(tum_line, stamps_ns, base_poses(contents.poses, settings))
    }
    if kitti_poses is not None:
        lines[KITTI] = lambda: map(kitti_line, invert(kitti_poses[0]) @ kitti_poses)
    if datum:
        positions = datum.geodetic(contents.poses[:, :3, 3])
        lines[GEODETIC] = lambda: geodetic_lines(zip(stamps_ns, positions, strict=True))
    lines[CLOSURES] = lambda: closure_lines(contents)
    if g2o:
        lines[G2O] = lambda: g2o_lines(contents)
    return {name: partial(_write_lines, each) for name, each in lines.items()}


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


def _write_lines(lines: Callable[[], Iterable[str]], path: Path) -> None:
    with whole_file(path) as stream:
        stream.writelines(line.encode() for line in lines())
