"""The map as one cloud. It is made tile by tile, so its size does not matter."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...common.rigid import Array
from ...common.stash import Stash
from .._mapping import first_in_each_voxel, in_company
from ..contents import Progress, quietly
from ..geometry import Points, lengths, moved
from ..keyframe import PlacedKeyframe

_TILE_VOXELS, _TILE_LIMITS_M = 800, (20.0, 160.0)
_FINEST_M = 0.001
_POINTS_BEFORE_THINNING = 2_000_000
_COMPANY, _COMPANY_VOXELS = 3, 2.0

_Tile = tuple[int, ...]


def cloud_tiles(
    keyframes: Sequence[PlacedKeyframe],
    resolution_m: float,
    progress: Progress = quietly,
    dense: Iterable[Array] = (),
    spacing_m: float = 0.0,
) -> Iterator[Points]:
    """Rows of x, y, z in the map and intensity, one for each voxel.

    `dense` gives more such rows, which go before the keyframes'. With the `spacing_m` of a
    surface's points, a point that has hardly any others near it is left out.
    """
    resolution_m = max(resolution_m, _FINEST_M)
    tile_m = float(np.clip(_TILE_VOXELS * resolution_m, *_TILE_LIMITS_M))
    tile_m = 2 * resolution_m * max(round(tile_m / resolution_m / 2), 1)
    members: dict[_Tile, list[PlacedKeyframe]] = defaultdict(list)
    for placed in keyframes:
        reach_m = lengths(placed.keyframe.points).max(initial=0.0)
        ends = (placed.map_from_keyframe[:2, 3:] + (-reach_m, reach_m)) / tile_m
        for tile in itertools.product(*(range(a, b + 1) for a, b in np.rint(ends).astype(int))):
            members[tile].append(placed)
    stash, counts = _sorted_into_tiles(dense, tile_m)
    for tile in progress(sorted({*members, *counts}), "cloud"):
        middle_m = np.multiply(tile, tile_m)
        stashed = (stash.get(f"{tile} {number}") for number in range(counts[tile]))
        parts = itertools.chain(
            (np.frombuffer(part, np.float32).reshape(-1, 4) for part in stashed),
            (_in_tile(placed, middle_m, tile_m) for placed in members[tile]),
        )
        rows = _thinned(parts, resolution_m)
        if spacing_m:
            voxel_m = _COMPANY_VOXELS * max(spacing_m, resolution_m)
            rows = rows[in_company(np.ascontiguousarray(rows[:, :3]), voxel_m, _COMPANY)]
        rows[:, :2] += middle_m
        yield rows


def _sorted_into_tiles(dense: Iterable[Array], tile_m: float) -> tuple[Stash, dict[_Tile, int]]:
    """With the number of parts that each tile has."""
    stash, counts = Stash(), defaultdict[_Tile, int](int)
    for rows in (each for each in dense if len(each)):
        tiles = np.rint(rows[:, :2] / tile_m)
        local = rows.astype(np.float32)
        local[:, :2] = rows[:, :2] - tile_m * tiles
        order = np.argsort(keys := tiles[:, 0] * 2**20 + tiles[:, 1], kind="stable")
        for members in np.split(order, 1 + np.flatnonzero(np.diff(keys[order]))):
            tile = tuple(tiles[members[0]].astype(int).tolist())
            stash.put(f"{tile} {counts[tile]}", local.take(members, axis=0).tobytes())
            counts[tile] += 1
    return stash, counts


def _in_tile(placed: PlacedKeyframe, middle_m: Array, tile_m: float) -> Points:
    """About the tile's middle, where float32 is fine enough."""
    keyframe, pose = placed.keyframe, placed.map_from_keyframe.copy()
    pose[:2, 3] -= middle_m
    points = moved(pose, keyframe.points)
    is_inside = np.maximum(np.abs(points[:, 0]), np.abs(points[:, 1])) < tile_m / 2
    kept = np.flatnonzero(is_inside & (keyframe.evidence >= 0))
    return np.column_stack([points.take(kept, axis=0), keyframe.intensities[kept]])


def _thinned(parts: Iterable[Points], resolution_m: float) -> Points:
    def joined(held: list[Points]) -> Points:
        rows = np.concatenate(held)
        return rows.take(
            first_in_each_voxel(np.ascontiguousarray(rows[:, :3]), resolution_m), axis=0
        )

    held, count = [np.empty((0, 4), np.float32)], 0
    for part in parts:
        held.append(part)
        count += len(part)
        if count > max(_POINTS_BEFORE_THINNING, len(held[0])):
            held, count = [joined(held)], 0
    return joined(held)
