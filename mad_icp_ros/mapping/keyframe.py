"""What the map keeps of a few metres of the route."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ._mapping import RangeImage, extract_surfels
from .geometry import Points, lengths

# A keyframe is dropped if the map has one within so many scales, and it adds so small a share.
SAME_SPOT, LEAST_NOVELTY = 0.5, 0.15
SURFEL_VOXELS = 3.0
SURFEL_SCALES = 1 / 30
_SURFEL_LIMITS_M = (0.1, 0.7)
# A point goes once scans have seen through it more often than they have seen it. The bounds let
# the map follow a change, and keep what has long stood there through a few bad looks.
_LEAST_EVIDENCE, _MOST_EVIDENCE = -8, 16
GLASS = 127  # in place of the evidence: that it was seen through says nothing
_MOST_VIEWS = 12
_EDGE_ON_SINE = 0.12


def surfel_size_m(scale_m: float) -> float:
    return float(np.clip(SURFEL_SCALES * scale_m, *_SURFEL_LIMITS_M))


class View(NamedTuple):
    """The empty space that one scan saw."""

    image: RangeImage
    sensor_from_keyframe: Array


def sights(views: Iterable[View], points: Points, views_from_points: Array) -> NDArray[np.int16]:
    """For each point, how many more of the views have seen it than have seen through it."""
    total = np.zeros(len(points), np.int16)
    for image, sensor_from_keyframe in views:
        total += image.look_at(points, sensor_from_keyframe @ views_from_points)
    return total


def is_edge_on(points: Points, normals: Points) -> NDArray[np.bool_]:
    """From the origin. Rays pass close by such a surface, so it seems to be seen through."""
    return np.asarray(
        np.abs(np.einsum("ij,ij->i", points, normals)) < _EDGE_ON_SINE * lengths(points)
    )


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The thinned points of several scans, in a frame at the sensor whose z is about up."""

    points: Points
    intensities: NDArray[np.float32]
    origin_indices: NDArray[np.uint8]  # from which of the `origins` each point was seen
    evidence: NDArray[np.int8]  # that it is there; if this is negative, it is not
    changes: NDArray[np.uint8]  # how often its spot has changed between visits
    origins: Points  # where the sensor was for each scan
    voxel_m: float  # the spacing of the points
    scale_m: float  # their usual distance
    sensor_height_m: float  # above the floor
    # Of the scan of each origin. There are none once the scans can no longer be refined.
    stamps_ns: tuple[int, ...] = ()

    @property
    def surfel_m(self) -> float:
        return SURFEL_VOXELS * self.voxel_m

    def seen_by(self, views: Iterable[View], views_from_own: Array) -> "Keyframe":
        """With the evidence of further scans, which may be another keyframe's."""
        return self.with_evidence(self.evidence + sights(views, self.points, views_from_own))

    def with_evidence(self, evidence: NDArray[Any]) -> "Keyframe":
        bounded = evidence.clip(_LEAST_EVIDENCE, _MOST_EVIDENCE).astype(np.int8)
        bounded[self.evidence == GLASS] = GLASS
        return dataclasses.replace(self, evidence=bounded)

    def still(self) -> "Keyframe":
        """Without what has moved."""
        return self.only(self.evidence >= 0)

    def opaque(self) -> "Keyframe":
        """Without glass too, which most scans do not see."""
        return self.only((self.evidence >= 0) & (self.evidence != GLASS))

    def lasting(self) -> "Keyframe":
        """Without what only passed by. What stood there until a later visit is remembered."""
        return self.only((self.evidence >= 0) | (self.changes > 0))

    def only(self, is_kept: NDArray[np.bool_]) -> "Keyframe":
        if is_kept.all():
            return self
        kept = np.flatnonzero(is_kept)
        columns = {name: getattr(self, name).take(kept, axis=0) for name in COLUMNS}
        return dataclasses.replace(self, **columns)

    def surfels(self) -> tuple[Points, Points]:
        """The means and normals of what stands still."""
        still = self.opaque()
        origins = still.origins.take(still.origin_indices, axis=0)
        return extract_surfels(still.points, origins, self.surfel_m)

    def views(self) -> list[View]:
        """Each point ends a ray from its origin. So the scans' empty space need not be stored."""
        still, views = self.still(), []
        counts = np.bincount(still.origin_indices, minlength=len(self.origins))
        for index in np.argsort(-counts, kind="stable")[:_MOST_VIEWS]:
            sensor_from_keyframe = np.eye(4)
            sensor_from_keyframe[:3, 3] = -self.origins[index]
            rays = still.points[still.origin_indices == index] - self.origins[index]
            views.append(View(RangeImage(rays), sensor_from_keyframe))
        return views


COLUMNS = ("points", "intensities", "origin_indices", "evidence", "changes")  # one for each point


class PlacedKeyframe(NamedTuple):
    keyframe: Keyframe
    map_from_keyframe: Array
