"""The poses at which a place looks roughly like another, or like a map."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...common.rigid import Array, invert
from .._mapping import Alignment, correlate
from ..geometry import lengths, yaw_of
from .match import aligned
from .outline import Outline, rises_m
from .place import Place, is_same_pose
from .regions import Regions
from .window import level_pose


@dataclass(frozen=True)
class CandidateOptions:
    reach_cells: int = 64  # of the place that is looked for
    most_shift_cells: int = 47
    marks: int = 170
    samples: int = 250
    error_surfels: float = 0.35
    # In one other place.
    pair_shift_cells: int = 31
    least_pair_score: float = 0.15
    least_overlap: float = 0.25
    # In a map. From above, like aisles cannot be told apart, so all that come near the best go on.
    near_best: float = 0.75
    least_score: float = 0.3
    peaks_of_a_region: int = 150
    aligned: int = 200
    aligned_if_favoured: int = 30
    overlap_near_best: float = 0.6
    most_kept: int = 80


_OPTIONS = CandidateOptions()


class _Peak(NamedTuple):
    score: float
    region: int
    map_from_place: Array


def guesses(
    place: Place, target: Place, guess: Array, yaw_reach_rad: float = math.pi, count: int = 3
) -> list[Array]:
    """The best few poses of a place in another. Of the `guess`, only the yaw is used."""
    search = _OPTIONS.pair_shift_cells, yaw_of(guess), yaw_reach_rad, 0.0, count
    rows = _correlated(place, target.outline, *search, least_score=_OPTIONS.least_pair_score)
    z = rises_m(place.coarse_outline, target.outline)[0] if rows else 0.0
    return [level_pose(x, y, z, yaw) for x, y, yaw, _ in rows]


def rough_pose(place: Place, target: Place, guess: Array) -> Array | None:
    """From a guess within a few surfels, the pose to within one; or None if little overlaps."""
    found = roughly_aligned(place, target, guess)
    return found.pose if found.overlap >= _OPTIONS.least_overlap else None


def roughly_aligned(place: Place, target: Place, guess: Array) -> Alignment:
    surfel_m = max(place.surfel_m, target.surfel_m)
    errors_m = place.cell_m, _OPTIONS.error_surfels * surfel_m
    return aligned(place, target, guess, _OPTIONS.samples, *errors_m)


def candidates(
    place: Place, regions: Regions, indices: Iterable[int], is_favoured: Callable[[Array], bool]
) -> tuple[list[Array], list[Array]]:
    """The favoured poses of the place in these regions, and the others; the best first."""
    peaks = sorted(_peaks(place, regions, indices), key=lambda peak: -peak.score)
    good = [peak for peak in peaks if peak.score >= _OPTIONS.near_best * peaks[0].score]
    favoured: list[_Peak] = []
    others: list[_Peak] = []
    for peak in good:
        (favoured if is_favoured(peak.map_from_place) else others).append(peak)
    return (
        _best_aligned(place, regions, favoured[: _OPTIONS.aligned_if_favoured]),
        _best_aligned(place, regions, others[: _OPTIONS.aligned]),
    )


def _correlated(
    place: Place,
    target: Outline,
    shift_cells: int,
    yaw_rad: float,
    yaw_reach_rad: float,
    near_best: float,
    count: int,
    *,
    least_score: float,
) -> list[list[float]]:
    """Rows of x, y, yaw and score."""
    marks, cell_m = place.coarse_outline.marks, place.cell_m
    marks = marks[lengths(marks[:, :2]) < _OPTIONS.reach_cells * cell_m][: _OPTIONS.marks]
    rows = correlate(
        marks, target.marks, cell_m, shift_cells, yaw_rad, yaw_reach_rad, near_best, count
    )
    return list(rows[rows[:, 3] >= least_score].tolist())


def _peaks(place: Place, regions: Regions, indices: Iterable[int]) -> Iterator[_Peak]:
    least_score = _OPTIONS.least_score
    for index in indices:
        outline, map_from_region = regions.outline(index)
        reach = min(int(regions.radii_m[index] / place.cell_m) + 2, _OPTIONS.most_shift_cells)
        search = reach, 0.0, math.pi, _OPTIONS.near_best, _OPTIONS.peaks_of_a_region
        if not (rows := _correlated(place, outline, *search, least_score=least_score)):
            continue
        least_score = max(least_score, _OPTIONS.near_best * rows[0][3])
        heights_m = rises_m(place.coarse_outline, outline)
        for x, y, yaw, score in rows:
            for z in heights_m:
                apart_m = regions.distances_m(map_from_region[:3] @ (x, y, z, 1))
                if apart_m[index] < apart_m.min() + 4 * place.cell_m:  # else another region has it
                    yield _Peak(score, index, map_from_region @ level_pose(x, y, z, yaw))


def _best_aligned(place: Place, regions: Regions, peaks: list[_Peak]) -> list[Array]:
    scored = []
    for _, index, guess in sorted(peaks, key=lambda peak: peak.region):  # each is loaded once
        target, map_from_region = regions.region(index)
        found = roughly_aligned(place, target, invert(map_from_region) @ guess)
        scored.append((found.overlap, map_from_region @ found.pose))
    kept: list[Array] = []
    scored.sort(key=lambda each: -each[0])
    for overlap, pose in scored:
        if overlap < _OPTIONS.overlap_near_best * scored[0][0] or len(kept) == _OPTIONS.most_kept:
            break
        if not any(_is_same(place, pose, old) for old in kept):
            kept.append(pose)
    return kept


def _is_same(place: Place, one: Array, other: Array) -> bool:
    """Most pairs are far apart, which is quicker to see."""
    is_near = math.dist(one[:3, 3], other[:3, 3]) < 2 * place.cell_m
    return is_near and is_same_pose(place, one, other)
