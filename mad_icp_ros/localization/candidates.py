"""Every pose at which the robot's surroundings look roughly like the map."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..common.rigid import Array, invert
from ..mapping._mapping import align
from ..mapping.geometry import lengths
from ..mapping.place import Place, is_same_pose
from ._localization import correlate
from .outline import outline_of, rises_m
from .regions import Regions
from .window import level_pose


@dataclass(frozen=True)
class CandidateOptions:
    cell_surfels: float = 2.0
    least_cell_m: float = 0.3
    reach_cells: int = 64  # of the surroundings
    most_shift_cells: int = 47
    marks: int = 170
    # From above, like aisles cannot be told apart, so all that come near the best go on.
    near_best: float = 0.75
    least_score: float = 0.3
    peaks_of_a_region: int = 150
    aligned: int = 200
    aligned_if_favoured: int = 30
    samples: int = 250
    error_surfels: float = 0.35
    overlap_near_best: float = 0.6
    most_kept: int = 80


_OPTIONS = CandidateOptions()


class _Peak(NamedTuple):
    score: float
    region: int
    map_from_place: Array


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


def _cell_m(place: Place) -> float:
    return max(_OPTIONS.cell_surfels * place.surfel_m, _OPTIONS.least_cell_m)


def _peaks(place: Place, regions: Regions, indices: Iterable[int]) -> Iterator[_Peak]:
    cell_m = _cell_m(place)
    own = outline_of(place.surfels, cell_m, 1.5 * place.scale_m)
    marks = own.marks[lengths(own.marks[:, :2]) < _OPTIONS.reach_cells * cell_m][: _OPTIONS.marks]
    least_score = _OPTIONS.least_score
    for index in indices:
        outline, map_from_region = regions.outline(index)
        reach = min(int(regions.radii_m[index] / cell_m) + 2, _OPTIONS.most_shift_cells)
        rows = correlate(
            marks, outline.marks, cell_m, reach, _OPTIONS.near_best, _OPTIONS.peaks_of_a_region
        )
        least_score = max(least_score, _OPTIONS.near_best * float(rows[:, 3].max(initial=0)))
        rows = rows[rows[:, 3] >= least_score]
        heights_m = rises_m(own, outline) if len(rows) else []
        for x, y, yaw, score in rows.tolist():
            for z in heights_m:
                apart_m = regions.distances_m(map_from_region[:3] @ (x, y, z, 1))
                if apart_m[index] < apart_m.min() + 4 * cell_m:  # else another region has it
                    yield _Peak(score, index, map_from_region @ level_pose(x, y, z, yaw))


def _best_aligned(place: Place, regions: Regions, peaks: list[_Peak]) -> list[Array]:
    aligned = []
    for _, index, guess in sorted(peaks, key=lambda peak: peak.region):  # each is loaded once
        region = regions.region(index)
        surfel_m = max(place.surfel_m, region.surfel_m)
        pose, _, overlap, _ = align(
            place.surfels,
            region.surfels,
            invert(region.map_from_region) @ guess,
            _OPTIONS.samples,
            surfel_m,
            _cell_m(place),
            _OPTIONS.error_surfels * surfel_m,
            region.is_two_sided,
        )
        aligned.append((overlap, region.map_from_region @ pose))
    kept: list[Array] = []
    aligned.sort(key=lambda each: -each[0])
    for overlap, pose in aligned:
        if overlap < _OPTIONS.overlap_near_best * aligned[0][0] or len(kept) == _OPTIONS.most_kept:
            break
        if not any(_is_same(place, pose, old) for old in kept):
            kept.append(pose)
    return kept


def _is_same(place: Place, one: Array, other: Array) -> bool:
    """Most pairs are far apart, which is quicker to see."""
    return math.dist(one[:3, 3], other[:3, 3]) < 2 * _cell_m(place) and is_same_pose(
        place, one, other
    )
