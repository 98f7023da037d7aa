"""The evidence for one pose and against it, and whether it beats another.

Only upright surfaces count, as floors and ceilings agree under any level shift.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from .._mapping import Alignment, SurfelTree, align, first_in_each_voxel
from ..geometry import Points, lengths, moved
from ..keyframe import is_edge_on, sights
from .outline import is_upright
from .place import Place
from .regions import Region


@dataclass(frozen=True)
class EvidenceOptions:
    aligned_samples: int = 1200
    samples: int = 3000
    map_samples: int = 12_000
    fewest_sights: int = 100  # so that a glimpse of the map condemns no pose
    fewest_facing_sights: int = 30
    # Lengths in surfels.
    first_error: float = 0.35
    last_error: float = 0.15
    partner_within: float = 1.3
    plane_within: float = 0.35
    exact_within: float = 0.1  # and at twice that, a surface is missed
    least_exact_m: float = 0.025
    patch: float = 3.0  # neighbouring surfels share their errors, so a patch has one vote
    like_cosine: float = 0.7
    independent_share: float = 0.03  # of one measurement, for which a surfel counts in a graph
    # A pose that fits has all of these, also where a third of the loose things have moved.
    least_explained: float = 0.5
    most_conflict: float = 0.15
    least_support: float = 8.0  # inliers that face along the weakest direction
    chance_support: float = 3.0  # what the noise of normals feigns along an open one
    untenable_conflict: float = 0.3  # even for a pose that has no rival
    # A pose that nothing vouches for may be in another building, and is held to more.
    most_unvouched_conflict: float = 0.1
    most_displaced: float = 0.2
    most_facing_conflict: float = 0.22  # among the surfaces that face one way, as door frames do
    # Between two poses.
    explained_ratio: float = 0.6
    like_explained_ratio: float = 0.9
    wholly_explained: float = 0.92
    fewest_votes: int = 6
    vote_ratio: float = 1.8
    vote_sigmas: float = 3.0


_OPTIONS = EvidenceOptions()
_DIRECTIONS = np.exp(1j * np.radians(np.arange(0, 180, 10)))


class _Surfaces(NamedTuple):
    """The place's upright surfaces, beside the region's."""

    means: Points
    offsets_m: Points  # from the nearest
    is_alike: NDArray[np.bool_]  # whether the two face the same way


class Match:
    """The best pose of a place within a surfel or so of a guess of `region_from_place`."""

    def __init__(self, place: Place, region: Region, guess: Array) -> None:
        self._place, self._target = place, region.place
        self._surfel_m = max(place.surfel_m, region.place.surfel_m)
        self._found = self._align(guess)
        self.region_from_place: Array = self._found.pose
        self.map_from_place: Array = region.map_from_region @ self.region_from_place
        # The share of the place's surfaces that the region has too, with floors and ceilings.
        self.overlap = self._found.overlap

    def _align(self, guess: Array) -> Alignment:
        errors_m = _OPTIONS.first_error * self._surfel_m, _OPTIONS.last_error * self._surfel_m
        return aligned(self._place, self._target, guess, _OPTIONS.aligned_samples, *errors_m)

    @property
    def information(self) -> Array:
        """6 x 6, in the place's frame."""
        variance = max(self._found.rms_m, 0.01 * self._surfel_m) ** 2
        return _OPTIONS.independent_share * self._found.hessian / variance + 1e-6 * np.eye(6)

    @cached_property
    def is_firm(self) -> bool:
        """Whether the surfaces that the two share fix all six directions."""
        return self._weakest_support(slice(None)) >= _OPTIONS.least_support

    @property
    def is_firm_on_the_level(self) -> bool:
        """The same for x, y and yaw. A LiDAR that looks up may see little that fixes the rest."""
        return (
            self._weakest_support([0, 1, 5]) >= _OPTIONS.least_support
            and self._weakest_support(slice(None)) >= _OPTIONS.chance_support
        )

    def _weakest_support(self, axes: slice | list[int]) -> float:
        levers = np.repeat([1.0, 2 / self._place.scale_m], 3)
        support = self._found.hessian * np.outer(levers, levers)
        return float(np.linalg.eigvalsh(support[axes][:, axes])[0])

    @cached_property
    def explained(self) -> float:
        """The share of the place's upright surfaces that the region has too."""
        return int(np.count_nonzero(self._is_explained)) / max(len(self._is_explained), 1)

    @property
    def conflict(self) -> float:
        """The share of the region's surfaces in view that the sensor has seen through."""
        return self._violations.share

    @property
    def fits(self) -> bool:
        return (
            self.explained >= _OPTIONS.least_explained and self.conflict <= _OPTIONS.most_conflict
        )

    @property
    def fixes_the_pose(self) -> bool:
        return self.fits and self.is_firm

    @property
    def is_convincing(self) -> bool:
        return self.conflict <= _OPTIONS.most_unvouched_conflict and not self.is_refuted

    @property
    def is_refuted(self) -> bool:
        """Whether more is wrong than loose things that have moved can explain."""
        return bool(
            self.conflict > _OPTIONS.most_conflict
            or self._violations.worst_share > _OPTIONS.most_facing_conflict
            or self._displaced > _OPTIONS.most_displaced
        )

    @property
    def is_untenable(self) -> bool:
        return self.conflict > _OPTIONS.untenable_conflict

    def beats(self, other: "Match") -> bool:
        return other.explained < _OPTIONS.explained_ratio * self.explained or self.refutes(other)

    def refutes(self, other: "Match") -> bool:
        """By McNemar's paired test, in which only what differs between the two places votes.

        What has moved since the mapping, or is too thin to be seen, counts against both alike.
        To fit more exactly is not enough alone, as the map may just be blurred round the other.
        """
        return wins_the_vote([(self, other)])

    def stands_out_from(self, other: "Match") -> bool:
        """Whether something speaks for it, and not only against the other.

        The best of several bare corners may be in another building, unless all of it fits.
        """
        return (
            other.is_untenable
            or self.explained >= _OPTIONS.wholly_explained
            or other.explained < _OPTIONS.like_explained_ratio * self.explained
            or _votes([(self, other)], Match._misplaced_in)
            > _OPTIONS.vote_ratio * _votes([(other, self)], Match._misplaced_in)
        )

    def _seen_through_in(self, other: "Match") -> Points:
        """Where the sensor saw nothing, and only the other's part of the map has something."""
        points = other._violations.points
        partners = self._target.surfels.nearest(
            moved(self.region_from_place, points), self._surfel_m
        )
        return np.asarray(points[partners < 0])

    def _misplaced_in(self, other: "Match") -> Points:
        """Where both have a surface, and only this one's is in the right place."""
        exact_m = max(_OPTIONS.exact_within * self._place.surfel_m, _OPTIONS.least_exact_m)
        own, its = self._surfaces, other._surfaces
        is_hit = own.is_alike & (own.offsets_m < exact_m)
        return np.asarray(own.means[is_hit & its.is_alike & (its.offsets_m > 2 * exact_m)])

    @property
    def _is_explained(self) -> NDArray[np.bool_]:
        return self._surfaces.offsets_m < _OPTIONS.plane_within * self._surfel_m

    @property
    def _displaced(self) -> float:
        """Of the surfaces that have a like one nearby, the share that is out of place.

        Furniture moves further than that: it is a room of another width.
        """
        is_alike = self._surfaces.is_alike
        return int(np.count_nonzero(is_alike & ~self._is_explained)) / max(int(is_alike.sum()), 1)

    @cached_property
    def _surfaces(self) -> _Surfaces:
        pose, surfels = self.region_from_place, self._target.surfels
        own_means, own_normals = _upright(self._place.surfels, _OPTIONS.samples)
        means, normals = moved(pose, own_means), moved(pose * [1, 1, 1, 0], own_normals)
        partners = surfels.nearest(means, _OPTIONS.partner_within * self._surfel_m)
        found = np.flatnonzero(partners >= 0)
        offsets_m, cosines = np.full(len(means), np.inf, np.float32), np.zeros(len(means))
        theirs = surfels.normals[partners[found]]
        ways = means[found] - surfels.means[partners[found]]
        offsets_m[found] = np.abs(np.einsum("ij,ij->i", ways, theirs))
        cosines[found] = np.einsum("ij,ij->i", normals[found], theirs)
        cosines = np.abs(cosines) if self._target.is_two_sided else cosines
        return _Surfaces(own_means, offsets_m, cosines > _OPTIONS.like_cosine)

    @cached_property
    def _violations(self) -> "Violations":
        return violations(self._place, self._target, invert(self.region_from_place))


class Violations(NamedTuple):
    """The surfaces of one place that the views of another have seen through."""

    points: Points  # in the frame of the one that saw
    share: float  # of those that were in its view
    worst_share: float  # of those that face the direction in which this is largest


def violations(seer: Place, seen: Place, seer_from_seen: Array) -> Violations:
    means, normals = _upright(seen.surfels, _OPTIONS.map_samples)
    means, normals = moved(seer_from_seen, means), moved(seer_from_seen * [1, 1, 1, 0], normals)
    is_near = lengths(means) < lengths(seer.surfels.means).max(initial=0)
    means, normals = means[is_near], normals[is_near]
    total = sights(seer.views, means, np.eye(4))
    # Rays pass through foliage and fences, which both have nevertheless.
    passed = np.flatnonzero((total < 0) & ~is_edge_on(means, normals))
    passed = passed[seer.surfels.nearest(means[passed], max(seer.surfel_m, seen.surfel_m)) < 0]
    share = len(passed) / max(int(np.count_nonzero(total)), _OPTIONS.fewest_sights)
    facing = (normals[:, :1] * _DIRECTIONS.real + normals[:, 1:2] * _DIRECTIONS.imag) ** 2
    in_view = np.maximum(facing[total != 0].sum(axis=0), _OPTIONS.fewest_facing_sights)
    return Violations(means[passed], share, float((facing[passed].sum(axis=0) / in_view).max()))


def aligned(
    place: Place,
    target: Place,
    guess: Array,
    samples: int,
    first_m: float,
    last_m: float,
    gate_m: float = math.inf,
) -> Alignment:
    """By so many of its surfels, with a robust kernel that shrinks between the two widths."""
    own, surfel_m = place.surfels, max(place.surfel_m, target.surfel_m)
    options = surfel_m, first_m, last_m, target.is_two_sided, np.zeros((6, 6)), gate_m
    return align(own.means[:samples], own.normals[:samples], target.surfels, guess, *options)


_M = TypeVar("_M", bound=Match)


def clear_winner(eligible: Iterable[_M], rivals: Sequence[Match]) -> _M | None:
    """The one of the `eligible` that beats every other of the `rivals`, if there is one."""
    for best in eligible:
        if all(best.beats(other) for other in rivals if other is not best):
            return best
    return None


def wins_the_vote(pairs: Sequence[tuple[Match, Match]]) -> bool:
    """Whether one pose refutes another. Each pair is their matches of one place on a route."""
    own, its = (sum(match.explained for match in side) for side in zip(*pairs, strict=True))
    if own < _OPTIONS.like_explained_ratio * its:
        return False
    sides = pairs, [(other, one) for one, other in pairs]
    ayes, noes = (_votes(side, Match._seen_through_in) for side in sides)
    if ayes < max(noes, _OPTIONS.fewest_votes):
        return False
    more_ayes, more_noes = (_votes(side, Match._misplaced_in) for side in sides)
    all_ayes, all_noes = ayes + more_ayes, noes + more_noes
    return is_carried(all_ayes, all_noes) or (is_carried(ayes, noes) and all_ayes > all_noes)


def _votes(pairs: Sequence[tuple[Match, Match]], voters: Callable[[Match, Match], Points]) -> int:
    """A patch has one vote, from however many places it was seen."""
    first = pairs[0][0]
    first_from_map = invert(first.map_from_place)
    points = [voters(*pairs[0])]
    points += [moved(first_from_map @ a.map_from_place, voters(a, b)) for a, b in pairs[1:]]
    return len(first_in_each_voxel(np.concatenate(points), _OPTIONS.patch * first._place.surfel_m))


def is_carried(ayes: int, noes: int) -> bool:
    by_chance = _OPTIONS.vote_sigmas * math.sqrt(ayes + noes)
    return ayes > _OPTIONS.vote_ratio * noes and ayes - noes > by_chance


def _upright(surfels: SurfelTree, most: int) -> tuple[Points, Points]:
    """The first in their balanced order, so that a few door frames count beside long walls."""
    chosen = np.flatnonzero(is_upright(surfels.normals[:most]))
    return surfels.means.take(chosen, axis=0), surfels.normals.take(chosen, axis=0)
