"""What the grids of a bare cloud are drawn from. It has no route, so its floors must be found."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..common.rigid import Array
from ..mapping._mapping import extract_surfels, first_in_each_voxel
from ..mapping.contents import Progress
from ..mapping.geometry import lengths, levelling, moved
from ..mapping.grid.site import FLOOR_SPACING_M, GAP_SPACINGS, Batch, Site
from ..mapping.upright import up_by_surfaces
from .tiled_cloud import TILE_M, Tile, TiledCloud

_SURFEL_M, _SURFEL_SPACINGS = 0.5, 2.0
_THIN_M = 0.3
_SAMPLED_TILES = 9
_LEVEL_SLOPE, _UPRIGHT_SINE = 0.3, 0.5
_FLATNESS = 4.0
_WALL_PROBE_M = 0.9  # above and below a level surface
_JOINED_WITHIN_M, _ROUGHNESS_M, _JOINING_SLOPE = 1.6, 0.08, 0.12
_PAIRED_WITHIN_M = 1.9
_SMALLEST_FLOOR = 8  # patches, of a square metre each
_NARROWEST_FLOOR_M = 1.5  # or it is a row of crates
# A surface is a ceiling or a shelf if so much of it has another so near above it.
_COVERS = ((0.8, 0.3), (1.7, 0.7))
_LOWEST_COVER_M = 0.15
_NO_FLOOR = (
    "the cloud has no floor, so its grid has obstacles but no free cell: "
    "give the cloud with its ground, or paint the floor into the grid"
)


class _Patches(NamedTuple):
    """Level surfaces, a metre apart."""

    places_m: Array
    has_wall_above: NDArray[np.bool_]
    has_wall_below: NDArray[np.bool_]
    up: Array  # with the weight of the tile's surfaces
    lowest_m: Array  # a point of the tile


def cloud_site(cloud: TiledCloud, progress: Progress) -> tuple[Site, list[str]]:
    """With warnings of what the cloud lacks."""
    spacing_m = _spacing_m(cloud)
    surfel_m = max(_SURFEL_M, _SURFEL_SPACINGS * spacing_m)
    tiles = [_patches_of(cloud, tile, surfel_m) for tile in progress(cloud.tiles, "floors")]
    up = np.sum([tile.up for tile in tiles], axis=0)
    up /= np.linalg.norm(up)
    places_m = np.concatenate([tile.places_m for tile in tiles])
    above = np.concatenate([tile.has_wall_above for tile in tiles])
    below = np.concatenate([tile.has_wall_below for tile in tiles])
    floors_m = places_m[_is_floor(places_m, above, below, up)]

    warnings = [] if len(floors_m) else [_NO_FLOOR]
    if spacing_m > _THIN_M:
        warnings.append(
            f"the cloud's points are {spacing_m:.2f} m apart, so its grid may lack thin and low "
            f"obstacles, and may close narrow doors: give one with points {_THIN_M / 3:g} m apart"
        )
    stood_m = floors_m if len(floors_m) else np.array([tile.lowest_m for tile in tiles])
    # The map begins on its lowest large floor.
    stood_m = np.roll(stood_m[np.argsort(stood_m @ up)], -(len(stood_m) // 10), axis=0)
    corners = np.array([np.min(cloud.tiles, axis=0), np.max(cloud.tiles, axis=0) + 1])
    batches = [partial(_batch_of, cloud, tile, spacing_m) for tile in cloud.tiles]
    bounds_m = cloud.origin_m[:2] + TILE_M * corners
    site = Site(batches, bounds_m, up, stood_m, lambda: stood_m, spacing_m, len(floors_m) > 0)
    return site, warnings


def _spacing_m(cloud: TiledCloud) -> float:
    """Between the points of a surface. The third nearest is on another line of a lattice."""
    parts = []
    for tile in cloud.tiles[:: len(cloud.tiles) // _SAMPLED_TILES + 1]:
        points = cloud.points(tile)
        parts.append(cKDTree(points, balanced_tree=False).query(points[::17], [4])[0].clip(max=2))
    return float(np.median(np.concatenate(parts)))


def _corner_m(cloud: TiledCloud, tile: Tile) -> Array:
    return np.asarray(cloud.origin_m + TILE_M * np.array([*tile, 0]))


def _batch_of(cloud: TiledCloud, tile: Tile, spacing_m: float) -> Batch:
    points, pose = cloud.points(tile), np.eye(4)
    pose[:3, 3] = _corner_m(cloud, tile)
    # In a thinned cloud each point stands for many.
    sightings = np.full(len(points), max((spacing_m / 0.1) ** 2, 1), np.float32)
    gaps_m = np.full(len(points), GAP_SPACINGS * spacing_m, np.float32)
    return Batch(pose, points, None, sightings, gaps_m, np.zeros(len(points), bool))


def _patches_of(cloud: TiledCloud, tile: Tile, surfel_m: float) -> _Patches:
    points, corner_m = cloud.points(tile), _corner_m(cloud, tile)
    means, normals = extract_surfels(points, points + np.float32(1), surfel_m)
    up = up_by_surfaces(normals)
    along = np.abs(np.einsum("ni,i->n", normals, up))
    # Flat voxels tell a floor from the ceiling beneath it.
    stretch = np.diag([1, 1, _FLATNESS, 1]) @ levelling(up)
    flat, facing = extract_surfels(stretched := moved(stretch, points), stretched + 1, surfel_m)
    flat = flat[_FLATNESS * np.abs(facing[:, 2]) * _LEVEL_SLOPE > lengths(facing[:, :2])]
    level = moved(
        np.linalg.inv(stretch).astype(float), flat[first_in_each_voxel(flat, FLOOR_SPACING_M)]
    )
    walls = cKDTree(means[along < _UPRIGHT_SINE])
    above, below = (
        np.isfinite(walls.query(level + way * up, distance_upper_bound=_WALL_PROBE_M)[0])
        for way in (_WALL_PROBE_M, -_WALL_PROBE_M)
    )
    order = np.argsort(np.einsum("ni,i->n", points, up))
    lowest_m = corner_m + points[order[len(order) // 200]]
    return _Patches(corner_m + level, above, below, up * (len(means) + 1), lowest_m)


def _is_floor(
    places_m: Array, has_wall_above: NDArray[np.bool_], has_wall_below: NDArray[np.bool_], up: Array
) -> NDArray[np.bool_]:
    """A floor is large, and has room above it. Walls rise from it, and do not only hang from it."""
    if not len(places_m):
        return np.empty(0, bool)
    pairs = cKDTree(places_m).query_pairs(_PAIRED_WITHIN_M, output_type="ndarray")
    ways_m = places_m[pairs[:, 1]] - places_m[pairs[:, 0]]
    rises_m = ways_m @ up
    runs_m = lengths(ways_m - rises_m[:, None] * up)
    joined = pairs[
        (runs_m < _JOINED_WITHIN_M) & (np.abs(rises_m) < _ROUGHNESS_M + _JOINING_SLOPE * runs_m)
    ]
    graph = sparse.coo_matrix((np.ones(len(joined), bool), tuple(joined.T)), (len(places_m),) * 2)
    labels = connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels)
    is_floor = (sizes >= _SMALLEST_FLOOR) & (_widths_m(places_m, labels) > _NARROWEST_FLOOR_M)
    is_floor &= 2 * np.bincount(labels, has_wall_above) >= np.bincount(labels, has_wall_below)

    lower = np.where(rises_m > 0, pairs[:, 0], pairs[:, 1])
    is_over = (runs_m < 0.8 * FLOOR_SPACING_M) & (np.abs(rises_m) > _LOWEST_COVER_M)
    # A ramp may join a ceiling to a floor, so each patch is also judged by itself.
    is_slab = (
        is_over & (np.abs(rises_m) < _COVERS[0][0]) & (np.abs(rises_m) > _LEVEL_SLOPE * runs_m)
    )
    is_over &= (sizes[labels[pairs]] >= _SMALLEST_FLOOR).all(axis=1) & (
        np.ptp(labels[pairs], axis=1) > 0
    )
    for height_m, share in _COVERS:
        covered = np.unique(lower[is_over & (np.abs(rises_m) < height_m)])
        is_floor &= np.bincount(labels[covered], minlength=len(sizes)) < share * sizes
    return np.asarray(is_floor[labels] & ~np.isin(np.arange(len(labels)), lower[is_slab]))


def _widths_m(places_m: Array, labels: NDArray[np.intp]) -> Array:
    """Of each group, as that of a strip with its lesser spread."""
    sizes, places = np.bincount(labels), places_m[:, 0] + 1j * places_m[:, 1]

    def means(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return np.asarray(
            (np.bincount(labels, values.real) + 1j * np.bincount(labels, values.imag)) / sizes
        )

    offs = places - means(places)[labels]
    return np.asarray(
        np.sqrt(6 * (means(offs * offs.conj()).real - np.abs(means(offs**2))).clip(0))
    )
