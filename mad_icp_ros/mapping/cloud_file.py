"""The keyframes as one cloud. It is made tile by tile, so its size does not matter."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..common.files import whole_file
from ._mapping import first_in_each_voxel
from .contents import Progress, quietly
from .geometry import Points, lengths, moved
from .keyframe import PlacedKeyframe

_TILE_M = 160.0
_FINEST_M = 0.001
_HEADERS = {
    ".pcd": "# {padding}\nVERSION 0.7\nFIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\n"
    "COUNT 1 1 1 1\nWIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\n"
    "DATA binary\n",
    ".ply": "ply\nformat binary_little_endian 1.0\ncomment {padding}\nelement vertex {count}\n"
    "property float x\nproperty float y\nproperty float z\nproperty float intensity\nend_header\n",
}
_HEADER_BYTES = 224  # fixed, as the count is known only at the end


def cloud_tiles(
    keyframes: Sequence[PlacedKeyframe], resolution_m: float, progress: Progress = quietly
) -> Iterator[Points]:
    """Rows of x, y, z in the map and intensity, one for each voxel."""
    members: dict[tuple[int, ...], list[PlacedKeyframe]] = defaultdict(list)
    for placed in keyframes:
        reach_m = lengths(placed.keyframe.points).max(initial=0.0)
        ends = (placed.map_from_keyframe[:2, 3:] + (-reach_m, reach_m)) / _TILE_M
        for tile in itertools.product(*(range(a, b + 1) for a, b in np.rint(ends).astype(int))):
            members[tile].append(placed)
    for tile in progress(sorted(members), "cloud"):
        rows = _thinned([_in_tile(placed, tile) for placed in members[tile]], resolution_m)
        rows[:, :2] += np.multiply(tile, _TILE_M)
        yield rows


def write_cloud(
    keyframes: Sequence[PlacedKeyframe], path: Path, resolution_m: float, progress: Progress
) -> None:
    """A binary PCD or PLY file, by the suffix."""
    template, count = _HEADERS[path.suffix], 0
    with whole_file(path) as stream:
        stream.seek(_HEADER_BYTES)
        for rows in cloud_tiles(keyframes, resolution_m, progress):
            stream.write(rows.astype("<f4").tobytes())
            count += len(rows)
        padding = "mad_icp_ros".ljust(_HEADER_BYTES - len(template.format(count=count, padding="")))
        stream.seek(0)
        stream.write(template.format(count=count, padding=padding).encode())


def _in_tile(placed: PlacedKeyframe, tile: tuple[int, ...]) -> Points:
    """About the tile's middle, where float32 is fine enough."""
    keyframe, pose = placed.keyframe.still(), placed.map_from_keyframe.copy()
    pose[:2, 3] -= np.multiply(tile, _TILE_M)
    points = moved(pose, keyframe.points)
    inside = np.flatnonzero(np.maximum(np.abs(points[:, 0]), np.abs(points[:, 1])) < _TILE_M / 2)
    return np.column_stack([points.take(inside, axis=0), keyframe.intensities[inside]])


def _thinned(parts: list[Points], resolution_m: float) -> Points:
    rows = np.concatenate(parts)
    points = np.ascontiguousarray(rows[:, :3])
    return rows.take(first_in_each_voxel(points, max(resolution_m, _FINEST_M)), axis=0)
