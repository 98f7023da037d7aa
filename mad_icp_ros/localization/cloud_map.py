"""Another program's cloud as a map."""

import itertools
import math
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..common.console import one_line
from ..mapping._mapping import SurfelTree, extract_surfels, first_in_each_voxel
from ..mapping.contents import Progress, quietly
from ..mapping.geometry import Points, lengths, levelling, moved
from ..mapping.grid.occupancy import Grid
from ..mapping.grid.storeys import grids_of
from ..mapping.keyframe import surfel_size_m
from ..mapping.matching.place import NEAR_SCALES, Place
from ..mapping.matching.regions import Region, Regions
from ..mapping.store.saved_map import version_name
from ..mapping.upright import up_by_surfaces
from ..parameters.mapping import MappingConfig
from .cloud_site import cloud_site
from .tiled_cloud import TILE_M, Tile, TiledCloud

_WIDTHS = (1, 2, 4)  # of the square that a region serves, in tiles: two scales
_REACH = 2.0  # of a region's surfaces, in widths
_POINTS_A_SURFEL = 2.0
_COARSEST_SURFEL_M = 1.5
_THIN_SURFEL_M, _NEIGHBOURS, _THICKEST_SHARE = 0.5, 7, 0.3
_TILES_IN_MEMORY = 400


class CloudMap:
    is_turned_over = False

    def __init__(self, path: Path) -> None:
        self._cloud = TiledCloud(path)
        self.datum = self._cloud.datum
        self.id, self.version = one_line(path.name), version_name(self._cloud.digest.digest())
        self._surfels = lru_cache(_TILES_IN_MEMORY)(self._read_surfels)
        self._regions = cache(self._divide)

    def regions(self, scale_m: float) -> Regions:
        """Small and fine for a sensor that sees near surfaces, or wide and coarse."""
        return self._regions(min(_WIDTHS, key=lambda n: abs(math.log(n * TILE_M / 2 / scale_m))))

    def grids(self, config: MappingConfig, progress: Progress = quietly) -> list[Grid]:
        site, warnings = cloud_site(self._cloud, progress)
        grids = grids_of(site, config, progress)
        return [g._replace(warning="; ".join(filter(None, [g.warning, *warnings]))) for g in grids]

    def _divide(self, width: int) -> Regions:
        middles = (np.unique(np.array(self._cloud.tiles) // width, axis=0) + 0.5) * width
        centres = np.tile(np.eye(4), (len(middles), 1, 1))
        centres[:, :3, 3] = self._cloud.origin_m + np.pad(TILE_M * middles, ((0, 0), (0, 1)))
        radii_m = np.full(len(middles), width * TILE_M / math.sqrt(2))
        return Regions(centres, radii_m, 0.0, partial(self._build, middles.tolist(), width))

    def _read_surfels(self, tile: Tile, width: int) -> tuple[Points, Points, float]:
        """With their size, which is larger where the cloud is thin."""
        points, size_m = self._cloud.points(tile), surfel_size_m(width * TILE_M / 2)
        while size_m < _COARSEST_SURFEL_M and (
            len(points) < _POINTS_A_SURFEL * len(first_in_each_voxel(points, size_m))
        ):
            size_m *= 1.3
        if size_m > max(_THIN_SURFEL_M, surfel_size_m(width * TILE_M / 2)):
            return *_surfels_at_points(points), _THIN_SURFEL_M
        # Any slanted view will do for the side. It gives a pole a normal that is of use.
        return *extract_surfels(points, points + np.array([3, 2, 1], np.float32), size_m), size_m

    def _build(self, middles: list[list[float]], width: int, index: int) -> Region:
        middle, reach = np.array(middles[index]), _REACH * width
        spans = (range(math.floor(at - reach), math.ceil(at + reach)) for at in middle)
        parts = []
        for x, y in itertools.product(*spans):
            means, normals, size_m = self._surfels((x, y), width)
            means = means + np.append(TILE_M * ((x, y) - middle), 0).astype(np.float32)
            near = lengths(means[:, :2]) < reach * TILE_M
            parts.append((means[near], normals[near], np.full(np.count_nonzero(near), size_m)))
        means, normals, sizes_m = map(np.concatenate, zip(*parts, strict=True))

        # A map is often in a tilted sensor's frame, and on a hill far above its origin.
        lift = np.eye(4)
        lift[2, 3] = np.median(means[:, 2]) if len(means) else 0.0
        turn = levelling(up_by_surfaces(normals))
        surfels = SurfelTree(moved(turn @ np.linalg.inv(lift), means), moved(turn, normals))
        map_from_region = lift @ turn.T
        map_from_region[:3, 3] += self._cloud.origin_m + np.append(TILE_M * middle, 0)
        surfel_m = float(np.median(sizes_m)) if len(means) else _COARSEST_SURFEL_M
        scale_m = width * TILE_M / math.sqrt(2) / NEAR_SCALES
        return Region(Place(surfels, surfel_m, scale_m, is_two_sided=True), map_from_region)


def _surfels_at_points(points: Points) -> tuple[Points, Points]:
    """For a cloud so thin that a voxel with enough points would hold several surfaces."""
    points = points[first_in_each_voxel(points, _THIN_SURFEL_M / 2)]
    if len(points) < _NEIGHBOURS:
        return points[:0], points[:0]
    offsets = points[cKDTree(points).query(points, _NEIGHBOURS)[1]]
    offsets -= offsets.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", offsets, offsets))
    is_flat = variances[:, 0] < _THICKEST_SHARE**2 * variances[:, 1]
    return points[is_flat], np.ascontiguousarray(axes[is_flat, :, 0])
