"""One search for a place in a map, and the choice among the poses that it finds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.rigid import Array, invert
from .candidates import candidates
from .match import Match, clear_winner
from .pair import is_only_alike
from .place import Place, is_same_pose
from .regions import Regions
from .window import Window

NEAR_REGIONS = 20  # round a window, in which a better pose would overrule it
SHORTLIST = 10  # of the rough poses: so many are weighed at a time
_ROUGH_MARGIN_M = 1.0


class Sighting(NamedTuple):
    place: Place
    odom_from_place: Array


class Found(NamedTuple):
    map_from_odom: Array
    conflict: float


class Round:
    """The poses that are weighed for one sighting."""

    def __init__(self, sighting: Sighting, odom_from_base: Array, regions: Regions) -> None:
        self.matches: list[Match] = []
        self._place, self._odom_from_place = sighting
        self._place_from_base = invert(self._odom_from_place) @ odom_from_base
        self._regions = regions
        self._reserve: list[Array] = []  # rough poses, which only a winner must face

    def consider(self, map_from_odom: Array) -> Match:
        return self._consider(map_from_odom @ self._odom_from_place)

    def look_round(self, window: Window | None, *, everywhere: bool) -> bool:
        """Consider all that the map has near the window. Gives whether that was the whole map."""
        indices = np.arange(len(self._regions))
        if window and not everywhere:
            indices = np.argsort(self._regions.distances_m(window.position_m))[:NEAR_REGIONS]
        self.look_in(indices.tolist(), window)
        return len(indices) == len(self._regions)

    def look_in(self, indices: Iterable[int], window: Window | None) -> None:
        def is_favoured(pose: Array) -> bool:
            base = pose @ self._place_from_base
            return window is not None and window.holds(base, _ROUGH_MARGIN_M)

        for poses in candidates(self._place, self._regions, indices, is_favoured):
            for pose in poses[:SHORTLIST]:
                self._consider(pose)
            self._reserve += poses[SHORTLIST:]

    def is_mapped(self, window: Window) -> bool:
        return self._regions.reach(window.position_m, window.radius_m)

    def is_within(self, match: Match, window: Window | None) -> bool:
        return window is not None and window.holds(match.map_from_place @ self._place_from_base)

    def found(self, match: Match) -> Found:
        return Found(match.map_from_place @ invert(self._odom_from_place), match.conflict)

    def winner(self, window: Window | None, *, may_leave: bool) -> Match | None:
        while (best := self._leader(window, may_leave)) and self._reserve:
            for pose in self._reserve[:SHORTLIST]:
                self._consider(pose)
            del self._reserve[:SHORTLIST]
        return best

    def _leader(self, window: Window | None, may_leave: bool) -> Match | None:
        """One in the window must beat the others there, and not be beaten from outside."""
        best = _winner_of([each for each in self.matches if self.is_within(each, window)])
        is_backed = best and window and (window.vouches or best.is_convincing)
        if best and is_backed and not any(o.fits and o.beats(best) for o in self.matches):
            return best
        best = _winner_of(self.matches) if may_leave else None
        others = (each for each in self.matches if each is not best)
        if not (best and best.is_convincing and all(map(best.stands_out_from, others))):
            return None
        return None if is_only_alike(self._place, best) else best

    def refutes(self, held: Match) -> bool:
        return held.is_untenable or any(h.fits and h.refutes(held) for h in self.matches)

    def _consider(self, map_from_place: Array) -> Match:
        region = self._regions.nearest(map_from_place[:3, 3])
        new = Match(self._place, region, invert(region.map_from_region) @ map_from_place)
        for old in self.matches:
            if is_same_pose(self._place, old.map_from_place, new.map_from_place):
                return old
        self.matches.append(new)
        return new


def _winner_of(matches: Sequence[Match]) -> Match | None:
    return clear_winner((each for each in matches if each.fixes_the_pose), matches)
