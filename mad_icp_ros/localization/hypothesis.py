"""The evidence for one pose and against it, and whether it beats another.

Only upright surfaces count, as floors and ceilings agree under any level shift.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from ..mapping._mapping import SurfelTree, align, first_in_each_voxel
from ..mapping.geometry import Points, lengths, moved
from ..mapping.place import Place
from .outline import is_upright
from .regions import Regions


@dataclass(frozen=True)
class EvidenceOptions:
    aligned_samples: int = 1200
    samples: int = 3000
    map_samples: int = 12_000
    views: int = 4
    fewest_sights: int = 100  # so that a glimpse of the map condemns no pose
    # Lengths in surfels.
    first_error: float = 0.35
    last_error: float = 0.15
    partner_within: float = 1.3
    plane_within: float = 0.35
    exact_within: float = 0.1  # and at twice that, a surface is missed
    least_exact_m: float = 0.025
    patch: float = 3.0  # neighbouring surfels share their errors, so a patch has one vote
    like_cosine: float = 0.7
    # A pose that fits has all of these, also where a third of the loose things have moved.
    least_explained: float = 0.5
    most_conflict: float = 0.15
    least_support: float = 8.0  # inliers that face along the weakest direction
    untenable_conflict: float = 0.3  # even for a pose that has no rival
    # A pose that nothing vouches for may be in another building, and is held to more.
    most_unvouched_conflict: float = 0.1
    most_displaced: float = 0.2
    # Between two poses.
    explained_ratio: float = 0.6
    like_explained_ratio: float = 0.9
    wholly_explained: float = 0.92
    fewest_votes: int = 6
    vote_ratio: float = 1.8
    vote_sigmas: float = 3.0


_OPTIONS = EvidenceOptions()


class Hypothesis:
    """The best pose of a place within a surfel or so of a guess."""

    def __init__(self, place: Place, regions: Regions, guess: Array) -> None:
        self._place = place
        self._region = region = regions.nearest(guess[:3, 3])
        self._surfel_m = surfel_m = max(place.surfel_m, region.surfel_m)
        self._region_from_place, hessian, _, _ = align(
            place.surfels,
            region.surfels,
            invert(region.map_from_region) @ guess,
            _OPTIONS.aligned_samples,
            surfel_m,
            _OPTIONS.first_error * surfel_m,
            _OPTIONS.last_error * surfel_m,
            region.is_two_sided,
        )
        self.map_from_place: Array = region.map_from_region @ self._region_from_place
        levers = np.repeat([1.0, 2 / place.scale_m], 3)
        self.support = float(np.linalg.eigvalsh(hessian * np.outer(levers, levers))[0])

        self._means, normals = _upright(place.surfels, _OPTIONS.samples)
        offsets_m, is_alike = self._offsets_m(normals)
        is_explained = offsets_m < _OPTIONS.plane_within * surfel_m
        # The share of the place's surfaces that the map has too.
        self.explained = int(np.count_nonzero(is_explained)) / max(len(offsets_m), 1)
        # Of those that have a like surface nearby, the share that is out of place. Furniture
        # moves further than that: it is a room of another width.
        self._displaced = int(np.count_nonzero(is_alike & ~is_explained)) / max(is_alike.sum(), 1)
        exact_m = max(_OPTIONS.exact_within * place.surfel_m, _OPTIONS.least_exact_m)
        self._is_hit = is_alike & (offsets_m < exact_m)
        self._is_missed = is_alike & (offsets_m > 2 * exact_m)

        self._seen_through, sights = self._free_space_violations()
        # The share of the map's surfaces in view that the sensor has seen through.
        self.conflict = len(self._seen_through) / max(sights, _OPTIONS.fewest_sights)

    @property
    def fits(self) -> bool:
        return (
            self.explained >= _OPTIONS.least_explained and self.conflict <= _OPTIONS.most_conflict
        )

    @property
    def fixes_the_pose(self) -> bool:
        return self.fits and self.support >= _OPTIONS.least_support

    @property
    def is_convincing(self) -> bool:
        return bool(
            self.conflict <= _OPTIONS.most_unvouched_conflict
            and self._displaced <= _OPTIONS.most_displaced
        )

    @property
    def is_untenable(self) -> bool:
        return self.conflict > _OPTIONS.untenable_conflict

    def beats(self, other: "Hypothesis") -> bool:
        return other.explained < _OPTIONS.explained_ratio * self.explained or self.refutes(other)

    def refutes(self, other: "Hypothesis") -> bool:
        """By McNemar's paired test, in which only what differs between the two places votes.

        What has moved since the mapping, or is too thin to be seen, counts against both alike.
        To fit more exactly is not enough alone, as the map may just be blurred round the other.
        """
        if self.explained < _OPTIONS.like_explained_ratio * other.explained:
            return False
        ayes, noes = self._free_space_votes(other), other._free_space_votes(self)
        if ayes < max(noes, _OPTIONS.fewest_votes):
            return False
        all_ayes, all_noes = ayes + self._surface_votes(other), noes + other._surface_votes(self)
        return _is_carried(all_ayes, all_noes) or (_is_carried(ayes, noes) and all_ayes > all_noes)

    def stands_out_from(self, other: "Hypothesis") -> bool:
        """Whether something speaks for it, and not only against the other.

        The best of several bare corners may be in another building, unless all of it fits.
        """
        return (
            other.is_untenable
            or self.explained >= _OPTIONS.wholly_explained
            or other.explained < _OPTIONS.like_explained_ratio * self.explained
            or self._surface_votes(other) > _OPTIONS.vote_ratio * other._surface_votes(self)
        )

    def _free_space_votes(self, other: "Hypothesis") -> int:
        """Where the sensor saw nothing, and only the other's part of the map has something."""
        points = moved(self._region_from_place, other._seen_through)
        partners = self._region.surfels.nearest(points, self._surfel_m)
        return self._patches(other._seen_through[partners < 0])

    def _surface_votes(self, other: "Hypothesis") -> int:
        """Where both have a surface, and only this one's is in the right place."""
        return self._patches(self._means[self._is_hit & other._is_missed])

    def _patches(self, points: Points) -> int:
        return len(first_in_each_voxel(points, _OPTIONS.patch * self._place.surfel_m))

    def _offsets_m(self, normals: Points) -> tuple[Points, NDArray[np.bool_]]:
        """Of each surface from the map's nearest, and whether the two face the same way."""
        pose, surfels = self._region_from_place, self._region.surfels
        means, normals = moved(pose, self._means), moved(pose * [1, 1, 1, 0], normals)
        partners = surfels.nearest(means, _OPTIONS.partner_within * self._surfel_m)
        found = np.flatnonzero(partners >= 0)
        offsets_m, cosines = np.full(len(means), np.inf, np.float32), np.zeros(len(means))
        theirs, ways = (
            surfels.normals[partners[found]],
            means[found] - surfels.means[partners[found]],
        )
        offsets_m[found] = np.abs(np.einsum("ij,ij->i", ways, theirs))
        cosines[found] = np.einsum("ij,ij->i", normals[found], theirs)
        cosines = np.abs(cosines) if self._region.is_two_sided else cosines
        return offsets_m, cosines > _OPTIONS.like_cosine

    def _free_space_violations(self) -> tuple[Points, int]:
        """The map's surfaces that the sensor has seen through, and how many were in its view."""
        place, means = self._place, _upright(self._region.surfels, _OPTIONS.map_samples)[0]
        means = moved(invert(self._region_from_place), means)
        means = means[lengths(means) < lengths(place.surfels.means).max(initial=0)]
        sights = np.zeros(len(means), np.int16)
        for image, sensor_from_place in place.views[
            :: -math.ceil(len(place.views) / _OPTIONS.views)
        ]:
            sights += image.look_at(means, sensor_from_place)
        # Rays pass through foliage and fences, which both have nevertheless.
        passed = means[sights < 0]
        is_absent = place.surfels.nearest(passed, self._surfel_m) < 0
        return passed[is_absent], int(np.count_nonzero(sights))


def _is_carried(ayes: int, noes: int) -> bool:
    by_chance = _OPTIONS.vote_sigmas * math.sqrt(ayes + noes)
    return ayes > _OPTIONS.vote_ratio * noes and ayes - noes > by_chance


def _upright(surfels: SurfelTree, most: int) -> tuple[Points, Points]:
    """The first in their balanced order, so that a few door frames count beside long walls."""
    chosen = np.flatnonzero(is_upright(surfels.normals[:most]))
    return surfels.means.take(chosen, axis=0), surfels.normals.take(chosen, axis=0)
