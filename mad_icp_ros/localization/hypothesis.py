"""The evidence for one pose and against it, and whether it beats another.

Only upright surfaces count, as floors and ceilings agree under any level shift.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from ..mapping._mapping import SurfelTree, align
from ..mapping.geometry import Points, lengths, moved
from ..mapping.place import Place
from .outline import is_upright
from .regions import Region, Regions


@dataclass(frozen=True)
class EvidenceOptions:
    samples: int = 1500
    map_samples: int = 12_000
    views: int = 4
    fewest_sights: int = 100  # so that a glimpse of the map condemns no pose
    # Lengths in surfels.
    first_error: float = 0.35
    last_error: float = 0.15
    partner_within: float = 1.3
    plane_within: float = 0.35
    like_cosine: float = 0.7
    # A pose that fits has all of these, also where a third of the loose things have moved.
    least_explained: float = 0.5
    most_conflict: float = 0.15
    least_support: float = 8.0  # inliers that face along the weakest direction
    untenable_conflict: float = 0.3  # even for a pose that has no rival
    # A pose beats one that has so much more conflict, or that explains so much less.
    conflict_ratio: float = 1.6
    conflict_margin: float = 0.015
    explained_ratio: float = 0.6


_OPTIONS = EvidenceOptions()


class Hypothesis(NamedTuple):
    map_from_place: Array
    explained: float  # the share of the place's surfaces that the map has too
    conflict: float  # the share of the map's surfaces in view that the sensor has seen through
    support: float

    @property
    def fits(self) -> bool:
        return (
            self.explained >= _OPTIONS.least_explained and self.conflict <= _OPTIONS.most_conflict
        )

    @property
    def fixes_the_pose(self) -> bool:
        return self.fits and self.support >= _OPTIONS.least_support

    @property
    def is_untenable(self) -> bool:
        return self.conflict > _OPTIONS.untenable_conflict

    def refutes(self, other: "Hypothesis") -> bool:
        """To explain more is not enough, as the map may just be thinner round the other."""
        return is_far_more(other.conflict, self.conflict) and other.explained < self.explained

    def beats(self, other: "Hypothesis") -> bool:
        return self.refutes(other) or other.explained < _OPTIONS.explained_ratio * self.explained


def is_far_more(conflict: float, than: float) -> bool:
    return conflict > _OPTIONS.conflict_ratio * than + _OPTIONS.conflict_margin


def refined(place: Place, regions: Regions, map_from_place: Array) -> Hypothesis:
    """The best pose within a surfel or so of this one."""
    region = regions.nearest(map_from_place[:3, 3])
    surfel_m = max(place.surfel_m, region.surfel_m)
    pose, hessian, _, _ = align(
        place.surfels,
        region.surfels,
        invert(region.map_from_region) @ map_from_place,
        _OPTIONS.samples,
        surfel_m,
        _OPTIONS.first_error * surfel_m,
        _OPTIONS.last_error * surfel_m,
        region.is_two_sided,
    )
    levers = np.repeat([1.0, 2 / place.scale_m], 3)
    support = float(np.linalg.eigvalsh(hessian * np.outer(levers, levers))[0])
    explained = _explained(place.surfels, region, pose, surfel_m)
    conflict = _conflict(place, region, invert(pose), surfel_m)
    return Hypothesis(region.map_from_region @ pose, explained, conflict, support)


def _upright(surfels: SurfelTree, most: int) -> tuple[Points, Points]:
    """The first in their balanced order, so that a few door frames count beside long walls."""
    chosen = np.flatnonzero(is_upright(surfels.normals[:most]))
    return surfels.means.take(chosen, axis=0), surfels.normals.take(chosen, axis=0)


def _explained(own: SurfelTree, region: Region, pose: Array, surfel_m: float) -> float:
    means, normals = _upright(own, _OPTIONS.samples)
    means, normals = moved(pose, means), moved(pose * [1, 1, 1, 0], normals)
    partners = region.surfels.nearest(means, _OPTIONS.partner_within * surfel_m)
    found = partners >= 0
    theirs = region.surfels.normals[partners[found]]
    cosines = np.einsum("ij,ij->i", normals[found], theirs)
    offsets_m = np.einsum("ij,ij->i", means[found] - region.surfels.means[partners[found]], theirs)
    is_alike: NDArray[np.bool_] = (
        np.abs(cosines) if region.is_two_sided else cosines
    ) > _OPTIONS.like_cosine
    is_near = np.abs(offsets_m) < _OPTIONS.plane_within * surfel_m
    return int(np.count_nonzero(is_alike & is_near)) / max(len(means), 1)


def _conflict(place: Place, region: Region, place_from_region: Array, surfel_m: float) -> float:
    means = moved(place_from_region, _upright(region.surfels, _OPTIONS.map_samples)[0])
    means = means[lengths(means) < lengths(place.surfels.means).max(initial=0)]
    sights = np.zeros(len(means), np.int16)
    for image, sensor_from_place in place.views[:: -(len(place.views) // _OPTIONS.views + 1)]:
        sights += image.look_at(means, sensor_from_place)
    # Rays pass through foliage and fences, which both have nevertheless.
    partners = place.surfels.nearest(means[sights < 0], surfel_m)
    seen = int(np.count_nonzero(sights))
    return int(np.count_nonzero(partners < 0)) / max(seen, _OPTIONS.fewest_sights)
