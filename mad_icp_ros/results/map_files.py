"""A map's files that need the trajectory formats, for the command and the node alike."""

from collections.abc import Callable
from pathlib import Path

from ..common.files import whole_file
from ..mapping.cloud_file import write_cloud
from ..mapping.contents import Contents, Progress, quietly
from ..mapping.geometry import flattened
from ..mapping.map_folder import FILES, require_keyframes, write_map_folder
from ..mapping.occupancy import Grid
from ..parameters.settings import Settings
from .trajectory import tum_line


def write_map_files(
    contents: Contents,
    grid: Grid,
    folder: Path,
    settings: Settings,
    *,
    ply: bool = False,
    progress: Progress = quietly,
) -> list[str]:
    """The saved map and all that is derived from it. Gives their names."""
    require_keyframes(contents)
    resolution_m = settings.node.map_resolution

    def write_trajectory(path: Path) -> None:
        with whole_file(path) as stream:
            for stamp_ns, pose in zip(contents.stamps_ns.tolist(), contents.poses, strict=True):
                given = flattened(pose) if settings.frames.planar else pose
                stream.write(tum_line(stamp_ns, given).encode())

    further: dict[str, Callable[[Path], None]] = {"trajectory.tum": write_trajectory}
    if ply:
        further["map.ply"] = lambda to: write_cloud(contents.keyframes, to, resolution_m, progress)
    write_map_folder(contents, grid, folder, resolution_m, further, progress)
    return [*further, *FILES]
