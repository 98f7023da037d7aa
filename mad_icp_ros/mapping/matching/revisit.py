"""The match of a place with a map of another day, whose contents may have been moved since."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from ...common.rigid import Array, invert
from .._mapping import Alignment
from .building import REACH_M, Walls
from .match import Match, aligned, is_carried, violations, wins_the_vote
from .place import Place
from .regions import Region
from .slabs import rise_to_the_near_side_m


@dataclass(frozen=True)
class RevisitOptions:
    samples: int = 600
    first_errors_m: tuple[float, float] = (REACH_M / 5, REACH_M / 2)
    last_error_surfels: float = 0.15
    gate_kernels: float = 3.0
    most_wall_conflict: float = 0.1
    most_carried_conflict: float = 0.035
    # Things that have gone are seen through. That may be, if most of what is there fits.
    well_explained: float = 0.75
    most_emptied_conflict: float = 0.25
    floating_support_share: float = 0.1
    like_height_m: float = 0.6


_OPTIONS = RevisitOptions()


class Revisit(Match):
    """Where the building and its contents lead to different poses, it takes the building's.

    `before` gives the match that it implies for the last place on the route, if there is one.
    With `stays`, the guess is only refined, and cannot slide to where the contents are now.
    """

    def __init__(
        self,
        place: Place,
        region: Region,
        guess: Array,
        before: Callable[["Revisit"], "Revisit | None"] = lambda _: None,
        *,
        stays: bool = False,
    ) -> None:
        self._stays = stays
        super().__init__(place, region, guess)
        self._region_from_map, self._before = invert(region.map_from_region), before

    def _align(self, guess: Array) -> Alignment:
        last_m = _OPTIONS.last_error_surfels * self._surfel_m

        def refined(pose: Array) -> Alignment:
            """Only the contents that have stayed have a say."""
            widths_m = last_m, last_m, _OPTIONS.gate_kernels * last_m
            return aligned(self._place, self._target, pose, 2 * _OPTIONS.samples, *widths_m)

        found = refined(guess) if self._stays else super()._align(guess)
        self._walls = walls = self._walls_at(found.pose)
        if self._stays:
            return found
        for first_m in _OPTIONS.first_errors_m if walls.has_a_displaced_wall else ():
            buildings = self._place.building, self._target.building
            pose = aligned(*buildings, found.pose, _OPTIONS.samples, first_m, last_m).pose
            if _fit_better(self._walls_at(pose), walls):
                found = refined(pose)
                self._walls = self._walls_at(found.pose)
                break
        if self._target.is_two_sided:
            pose = found.pose
            if rise_m := rise_to_the_near_side_m(self._place, self._target, pose):
                pose[2, 3] += rise_m
                found = refined(pose)
        return found

    @cached_property
    def has_the_building(self) -> bool:
        """Whether the outer walls fit, whatever the contents do."""
        if self._walls.has_a_displaced_wall or not self._walls.has_the_width:
            return False
        seen_through = violations(self._place, self._target.walls, invert(self.region_from_place))
        return seen_through.share <= _OPTIONS.most_wall_conflict

    @property
    def agrees_with_the_walls(self) -> bool:
        """It asks less than `has_the_building`: one wall will do."""
        return self._walls.has_a_wall and not self._walls.has_a_displaced_wall

    @property
    def fits_a_changed_site(self) -> bool:
        is_emptied = (
            self.explained >= _OPTIONS.well_explained
            and self.conflict <= _OPTIONS.most_emptied_conflict
            and not self._walls.has_a_displaced_wall
        )
        return self.fits or is_emptied or self.has_the_building

    @property
    def may_be_vouched_for(self) -> bool:
        return self.fits_a_changed_site and self.is_firm_on_the_level

    @property
    def has_a_height(self) -> bool:
        """Whether the surfaces fix it, or it is about that from which the map was made."""
        is_like = abs(self.region_from_place[2, 3]) < _OPTIONS.like_height_m
        return self.is_firm or (is_like and not self._target.is_two_sided)

    def floats_beside(self, other: "Revisit") -> bool:
        """Whether it is the other pose but for its height, with hardly a floor to rest on."""
        shift_m = (self.map_from_place - other.map_from_place)[:2, 3]
        own, its = (match._weakest_support([2, 3, 4]) for match in (self, other))
        return math.hypot(*shift_m) < self._surfel_m and own < _OPTIONS.floating_support_share * its

    @property
    def is_convincing(self) -> bool:
        return super().is_convincing and not self._walls.has_a_displaced_wall

    @property
    def is_untenable(self) -> bool:
        return super().is_untenable and not self.has_the_building

    def has_better_walls_than(self, map_from_place: Array) -> bool:
        return _fit_better(self._walls, self._walls_at(self._region_from_map @ map_from_place))

    def beats(self, other: Match) -> bool:
        """Here, or else along the route: what told two poses apart stays known."""
        assert isinstance(other, Revisit)
        if (is_ahead := self._beats_here(other)) or other._beats_here(self):
            return is_ahead
        _, *earlier = pairs = self._pairs_along_the_route(other)
        if not earlier or any(its._beats_here(own) for own, its in earlier):
            return False
        return any(own.fits and own._beats_here(its) for own, its in earlier) or wins_the_vote(
            pairs
        )

    def refutes(self, other: Match) -> bool:
        assert isinstance(other, Revisit)
        return super().refutes(other) and not other.beats_by_the_building(self)

    def stands_out_from(self, other: Match) -> bool:
        assert isinstance(other, Revisit)
        return super().stands_out_from(other) or any(
            own.fits and Match.stands_out_from(own, its)
            for own, its in self._pairs_along_the_route(other)[1:]
        )

    def _pairs_along_the_route(self, other: "Revisit") -> list[tuple["Revisit", "Revisit"]]:
        """Only this place's, if the map has ever contradicted this pose.

        In another building of the same plan, some pose would else be left over in the end.
        """
        if any(
            match.conflict > _OPTIONS.most_carried_conflict for match in self._along_the_route()
        ):
            return [(self, other)]
        return list(zip(self._along_the_route(), other._along_the_route(), strict=False))

    def _along_the_route(self) -> Iterator["Revisit"]:
        match: Revisit | None = self
        while match:
            yield match
            match = match._before(match)

    def _beats_here(self, other: "Revisit") -> bool:
        return super().beats(other) and not other.beats_by_the_building(self)

    def beats_by_the_building(self, other: "Revisit") -> bool:
        """That settles it only where the robot is known to be in this building."""
        return (
            self.has_the_building
            and not other.has_the_building
            and _fit_better(self._walls, other._walls)
        )

    def _walls_at(self, pose: Array) -> Walls:
        mapped = self._target.walls.surfels, self._target.surfels
        return Walls.at(pose, self._place.walls.surfels, *mapped, self._surfel_m)


def _fit_better(one: Walls, other: Walls) -> bool:
    """By a paired test, in which only the walls that differ between the two poses vote."""
    ayes = one.patches(one.is_in_place & other.is_displaced)
    noes = one.patches(other.is_in_place & ~one.is_in_place)
    return is_carried(len(ayes), len(noes))
