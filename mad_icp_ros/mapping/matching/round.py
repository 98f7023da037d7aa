"""One search for a place in a map, and the choice among the poses that it finds."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.rigid import Array, invert
from ..geometry import displacement_m
from .candidates import candidates
from .match import clear_winner
from .pair import is_only_alike
from .place import Place, is_same_pose
from .regions import Regions
from .revisit import Revisit
from .window import Window

NEAR_REGIONS = 20  # round a window, in which a better pose would overrule it
SHORTLIST = 10  # of the rough poses: so many are weighed at a time
_ROUGH_MARGIN_M = 1.0
_NOISE_SURFELS, _LEVER_M = 0.4, 2.0


class Query(NamedTuple):
    place: Place
    odom_from_place: Array


class Round:
    """The poses that are weighed for one query.

    `before` may be set to a round from earlier on the route, which then helps to tell them apart.
    """

    def __init__(self, query: Query, odom_from_base: Array, regions: Regions) -> None:
        self.matches: list[Revisit] = []
        self._place, self._odom_from_place = query
        self._place_from_base = invert(self._odom_from_place) @ odom_from_base
        self._regions, self.base_m = regions, odom_from_base[:3, 3]
        self._reserve: list[Array] = []  # rough poses, which only a winner must face
        self.before: Round | None = None
        self._implied: dict[Revisit, Revisit] = {}  # in that round, by each match of this one

    def consider(self, map_from_odom: Array) -> Revisit:
        return self._consider(map_from_odom @ self._odom_from_place)

    def as_it_is(self, map_from_odom: Array) -> Revisit:
        """The match of just this pose, which is not one of `matches`."""
        pose = map_from_odom @ self._odom_from_place
        region = self._regions.nearest(pose[:3, 3])
        return Revisit(self._place, region, invert(region.map_from_region) @ pose, stays=True)

    def is_at(self, match: Revisit, map_from_odom: Array) -> bool:
        """Whether the match is that pose, but for noise."""
        motion = invert(map_from_odom @ self._odom_from_place) @ match.map_from_place
        return displacement_m(motion, _LEVER_M) < _NOISE_SURFELS * self._place.surfel_m

    def has_better_walls(self, match: Revisit, map_from_odom: Array) -> bool:
        return match.has_better_walls_than(map_from_odom @ self._odom_from_place)

    def forget_the_route(self) -> None:
        self.before, self._implied = None, {}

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

    def is_within(self, match: Revisit, window: Window | None) -> bool:
        return window is not None and window.holds(match.map_from_place @ self._place_from_base)

    def map_from_odom(self, match: Revisit) -> Array:
        return match.map_from_place @ invert(self._odom_from_place)

    def winner(self, window: Window | None, *, may_leave: bool) -> Revisit | None:
        return self._against_all(lambda: self._leader(window, may_leave))

    def is_unrivalled(self, match: Revisit) -> bool:
        return self._against_all(lambda: clear_winner([match], self.matches)) is match

    def _against_all(self, leader: Callable[[], Revisit | None]) -> Revisit | None:
        while (best := leader()) and self._reserve:
            for pose in self._reserve[:SHORTLIST]:
                self._consider(pose)
            del self._reserve[:SHORTLIST]
        return best

    def _leader(self, window: Window | None, may_leave: bool) -> Revisit | None:
        """One in the window must beat the others there, and not be beaten from outside."""
        within = [each for each in self.matches if self.is_within(each, window)]
        if window and window.vouches:
            sound = [
                match
                for match in within
                if not any(o.beats_by_the_building(match) or match.floats_beside(o) for o in within)
            ]
            placed = (each for each in sound if window.has_height or each.has_a_height)
            best = clear_winner((each for each in placed if each.may_be_vouched_for), sound)
        else:
            best = _winner_of(within)
        is_backed = best and window and (window.vouches or best.is_convincing)
        rivals = () if window and window.is_binding else self.matches
        is_overruled = (
            o.fits_a_changed_site and o.beats(best) for o in rivals if best and o is not best
        )
        if best and is_backed and not any(is_overruled):
            return best
        best = _winner_of(self.matches) if may_leave else None
        others = (each for each in self.matches if each is not best)
        if not (best and best.is_convincing and all(map(best.stands_out_from, others))):
            return None
        return None if is_only_alike(self._place, best) else best

    def refutes(self, held: Revisit) -> bool:
        return held.is_untenable or any(h.fits and h.refutes(held) for h in self.matches)

    def _consider(self, map_from_place: Array) -> Revisit:
        region = self._regions.nearest(map_from_place[:3, 3])
        guess = invert(region.map_from_region) @ map_from_place
        new = Revisit(self._place, region, guess, self._match_before)
        if not (old := self._known(new.map_from_place)):
            self.matches.append(new)
        return old or new

    def _known(self, map_from_place: Array) -> Revisit | None:
        same = (
            m for m in self.matches if is_same_pose(self._place, m.map_from_place, map_from_place)
        )
        return next(same, None)

    def _match_before(self, match: Revisit) -> Revisit | None:
        if not (before := self.before):
            return None
        if match not in self._implied:
            guess = self.map_from_odom(match) @ before._odom_from_place
            self._implied[match] = before._known(guess) or before._consider(guess)
        return self._implied[match]


def _winner_of(matches: Sequence[Revisit]) -> Revisit | None:
    return clear_winner((each for each in matches if each.fixes_the_pose), matches)
