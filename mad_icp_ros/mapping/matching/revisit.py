"""The match of a place with a map of another day, whose contents may have been moved since."""

from collections.abc import Callable, Iterator
from functools import cached_property

from ...common.rigid import Array, invert
from .._mapping import Alignment
from .building import REACH_M, Walls
from .match import Match, aligned, is_carried, violations, wins_the_vote
from .place import Place
from .regions import Region
from .slabs import rise_to_the_near_side_m

_SAMPLES = 600
_FIRST_ERRORS_M = (REACH_M / 5, REACH_M / 2)
_LAST_ERROR_SURFELS, _GATE_KERNELS = 0.15, 3.0
_MOST_WALL_CONFLICT = 0.1
_MOST_CARRIED_CONFLICT = 0.035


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
        last_m = _LAST_ERROR_SURFELS * self._surfel_m

        def refined(pose: Array) -> Alignment:
            """Only the contents that have stayed have a say."""
            widths_m = last_m, last_m, _GATE_KERNELS * last_m
            return aligned(self._place, self._target, pose, 2 * _SAMPLES, *widths_m)

        found = refined(guess) if self._stays else super()._align(guess)
        self._walls = walls = self._walls_at(found.pose)
        if self._stays:
            return found
        for first_m in _FIRST_ERRORS_M if walls.has_a_displaced_wall else ():
            buildings = self._place.building, self._target.building
            pose = aligned(*buildings, found.pose, _SAMPLES, first_m, last_m).pose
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
        return seen_through.share <= _MOST_WALL_CONFLICT

    @property
    def agrees_with_the_walls(self) -> bool:
        """It asks less: one wall will do."""
        return self._walls.has_a_wall and not self._walls.has_a_displaced_wall

    @property
    def may_be_vouched_for(self) -> bool:
        return (self.fits or self.has_the_building) and self.is_firm_on_the_level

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
        if any(match.conflict > _MOST_CARRIED_CONFLICT for match in self._along_the_route()):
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
