"""Recognises a place, finds where another lies in it, and checks that they are the same."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from ._mapping import SurfelTree, align, propose_poses
from .geometry import displacement_m, lengths, moved, yaw_of
from .keyframe import View


@dataclass(frozen=True)
class PlaceOptions:
    surfel_share: float = 1 / 30  # of the scale
    surfel_limits_m: tuple[float, float] = (0.1, 0.7)
    # Lengths in surfels.
    voting_cell: float = 2.0
    rough_error: float = 0.5
    fine_error: float = 0.15
    rough_samples: int = 300
    fine_samples: int = 2500
    self_proposals: int = 7
    fewest_sights: int = 200  # of which a contradiction is a share
    # A match must pass all of these.
    least_overlap: float = 0.3
    least_support: float = 10.0  # inliers that face along the weakest direction
    most_conflict: float = 0.06
    # Neighbouring surfels share their errors, so each counts for less than one measurement.
    independent_share: float = 0.03


_OPTIONS = PlaceOptions()
_UPRIGHT_SINE = 0.6
_RING_EDGES_M = 1.5 * 1.35 ** np.arange(13)
_LAYER_EDGES_M = np.array([-4.0, -1.2, -0.3, 0.5, 1.3, 2.5, 5.0, 10.0])


def surfel_size_m(scale_m: float, point_spacing_m: float = 0.0) -> float:
    size_m = float(np.clip(_OPTIONS.surfel_share * scale_m, *_OPTIONS.surfel_limits_m))
    return max(size_m, 2.5 * point_spacing_m)


@dataclass(frozen=True, eq=False)
class Place:
    """The surfaces round an origin, in a frame whose z is about up. It need not have views."""

    surfels: SurfelTree
    surfel_m: float
    scale_m: float  # the usual distance of its surfaces
    views: Sequence[View] = ()

    @cached_property
    def descriptor(self) -> NDArray[np.float32]:
        """How much wall there is in each ring and layer: a unit vector that no yaw changes."""
        means = self.surfels.means[np.abs(self.surfels.normals[:, 2]) < _UPRIGHT_SINE]
        rings = np.searchsorted(_RING_EDGES_M, lengths(means[:, :2]))
        layers = np.searchsorted(_LAYER_EDGES_M, means[:, 2])
        width, height = len(_RING_EDGES_M) + 1, len(_LAYER_EDGES_M) + 1
        counts = np.bincount(layers * width + rings, minlength=width * height)
        return np.sqrt(counts / max(len(means), 1)).astype(np.float32)


class Match(NamedTuple):
    """How a source lies in a target."""

    target_from_source: Array
    information: Array  # 6 x 6, in the source's frame
    overlap: float  # the share of the source's surfaces that the target has too
    support: float
    conflict: float  # the share of the surfaces of either that the other has seen through

    @property
    def fits(self) -> bool:
        return self.overlap >= _OPTIONS.least_overlap and self.conflict <= _OPTIONS.most_conflict

    @property
    def fixes_the_pose(self) -> bool:
        return self.fits and self.support >= _OPTIONS.least_support


def search(
    source: Place, target: Place, guess: Array, yaw_reach_rad: float = math.pi, count: int = 3
) -> list[Array]:
    """Rough poses of the source in the target, with the `guess` of which only the yaw is used."""
    cell_m = _OPTIONS.voting_cell * max(source.surfel_m, target.surfel_m)
    return propose_poses(
        source.surfels, target.surfels, cell_m, yaw_of(guess), yaw_reach_rad, count
    )


def rough_pose(source: Place, target: Place, guess: Array) -> Array | None:
    """From a guess within a few surfels, the pose to within one; or None if little overlaps."""
    pose, overlap = _roughly_aligned(source, target, guess)
    return pose if overlap >= _OPTIONS.least_overlap else None


def verify(source: Place, target: Place, rough: Array) -> Match:
    surfel_m = max(source.surfel_m, target.surfel_m)
    errors_m = _OPTIONS.rough_error * surfel_m / 2, _OPTIONS.fine_error * surfel_m
    pose, hessian, overlap, rms_m = align(
        source.surfels, target.surfels, rough, _OPTIONS.fine_samples, surfel_m, *errors_m
    )
    levers = np.repeat([1.0, 2 / source.scale_m], 3)
    support = np.linalg.eigvalsh(hessian * np.outer(levers, levers))[0]
    information = _OPTIONS.independent_share * hessian / max(rms_m, 0.01 * surfel_m) ** 2
    conflict = _mutual_conflict(source, target, pose)
    return Match(pose, information + 1e-6 * np.eye(6), overlap, float(support), conflict)


def contradiction(source: Place, target: Place, guess: Array) -> float:
    """The conflict that a rough fit cannot remove. Places that hardly see each other have none."""
    poses = guess, _roughly_aligned(source, target, guess)[0]
    return min(_mutual_conflict(source, target, pose, _OPTIONS.fewest_sights) for pose in poses)


def symmetries(place: Place, yaw_reach_rad: float) -> Iterator[Array]:
    """The motions under which a place fits itself, as a corridor does from door to door."""
    for guess in search(place, place, np.eye(4), yaw_reach_rad, _OPTIONS.self_proposals):
        if is_same_pose(place, guess, np.eye(4)):
            continue
        rough = rough_pose(place, place, guess)
        if rough is None or is_same_pose(place, rough, np.eye(4)):
            continue
        if (match := verify(place, place, rough)).fits:
            yield from (match.target_from_source, invert(match.target_from_source))


def is_same_pose(place: Place, one: Array, other: Array) -> bool:
    """Whether two poses of a place are one solution, rather than rivals."""
    apart_m = displacement_m(invert(one) @ other, place.scale_m / 2)
    return apart_m < _OPTIONS.voting_cell * place.surfel_m


def novelty(place: Place, others: Sequence[tuple[Place, Array]]) -> float:
    """The share of a place's near surfaces that none of the others has. Poses are into theirs."""
    means = place.surfels.means
    unseen = near = means[lengths(means) < 1.5 * place.scale_m][:: len(means) // 1000 + 1]
    for other, other_from_place in others:
        within_m = 1.5 * max(place.surfel_m, other.surfel_m)
        unseen = unseen[other.surfels.nearest(moved(other_from_place, unseen), within_m) < 0]
    return len(unseen) / max(len(near), 1)


def _roughly_aligned(source: Place, target: Place, guess: Array) -> tuple[Array, float]:
    surfel_m = max(source.surfel_m, target.surfel_m)
    errors_m = _OPTIONS.voting_cell * surfel_m, _OPTIONS.rough_error * surfel_m
    pose, _, overlap, _ = align(
        source.surfels, target.surfels, guess, _OPTIONS.rough_samples, surfel_m, *errors_m
    )
    return pose, overlap


def _mutual_conflict(source: Place, target: Place, pose: Array, fewest_sights: int = 1) -> float:
    ways = (source, target, pose), (target, source, invert(pose))
    return max(_conflict(*way, fewest_sights) for way in ways)


def _conflict(seen: Place, seer: Place, seer_from_seen: Array, fewest_sights: int) -> float:
    means = seen.surfels.means[: _OPTIONS.fine_samples]
    sights = np.zeros(len(means), np.int16)
    for image, sensor_from_seer in seer.views:
        sights += image.look_at(means, sensor_from_seer @ seer_from_seen)
    # Floors and ceilings agree under any level shift, so they say nothing.
    sights[np.abs(seen.surfels.normals[: len(means), 2]) > _UPRIGHT_SINE] = 0
    # Rays pass through foliage and fences, which both places have nevertheless.
    partners = seer.surfels.nearest(moved(seer_from_seen, means[sights < 0]), seer.surfel_m)
    return int(np.count_nonzero(partners < 0)) / max(int(np.count_nonzero(sights)), fewest_sights)
