"""Ties the nodes of a graph to an earlier map: localisation, followed by closures.

The first match comes from a search. The nodes before and after it are then matched where the
odometry puts them, and each speaks for that run of matches or against it. So a building of the
same plan is given up where it differs.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...common.rigid import Array, invert
from ..globe.fix_log import window_of
from ..graph.drift import Drift, DriftBound
from ..graph.factors import MAP_FRAME, Edge, Kind
from ..graph.pose_graph import PoseGraph, Routes
from ..matching.candidates import roughly_aligned
from ..matching.pair import is_only_alike, symmetries
from ..matching.place import Place, is_same_pose
from ..matching.revisit import Revisit
from ..matching.round import NEAR_REGIONS, Query, Round
from ..matching.window import WIDEST_M, Window
from .earlier_map import EarlierMap


@dataclass(frozen=True)
class JoinOptions:
    longest_local_route: float = 4.0  # in scales: over it, the prediction needs no search
    votes_against_one: int = 3  # so many nodes must agree for each that contradicts
    proving_ties: int = 3
    like_explained_ratio: float = 0.97
    regions_on_return: int = 4  # more are searched only if a keyframe is recognised


_OPTIONS = JoinOptions()


class Hint(NamedTuple):
    """Where the user says that the base was."""

    window: Window
    node: int
    node_from_base: Array


@dataclass
class _Run:
    """Matches that follow from one search."""

    is_vouched: bool  # by the user
    anchors: dict[int, Edge] = field(default_factory=dict)
    votes: dict[int, bool] = field(default_factory=dict)  # whether each node agrees


class Joiner:
    """`ties` are those that the graph's nodes have with the map already."""

    def __init__(
        self,
        earlier: EarlierMap,
        graph: PoseGraph,
        places: Mapping[int, Place],
        ties: Iterable[Edge] = (),
    ) -> None:
        self._earlier, self._graph, self._places = earlier, graph, places
        anchors = {tie.later: earlier.anchor_of(tie) for tie in ties}
        self._runs = [_Run(True, anchors, dict.fromkeys(anchors, True))] if anchors else []
        self._nodes: list[int] = []
        self._searched: set[int] = set()  # since the first run began
        self._hint: Hint | None = None

    @property
    def anchors(self) -> dict[int, Edge]:
        """The pose in the map of each node that has been matched."""
        return {node: edge for run in self._runs for node, edge in run.anchors.items()}

    @property
    def is_proven(self) -> bool:
        """Whether the anchors are more than one lucky match."""
        needed = min(_OPTIONS.proving_ties, len(self._nodes))
        return bool(self._runs) and (self._runs[0].is_vouched or len(self.anchors) >= needed)

    def suggest(self, hint: Hint) -> None:
        """Matches that it contradicts are given up. If they were right, they are found again."""
        self._hint = hint
        if self._runs:
            map_from_base = self._predicted(hint.node)[0] @ hint.node_from_base
            self._runs = self._runs if hint.window.holds(map_from_base) else []

    def add(self, node: int) -> None:
        self._nodes.append(node)
        if not (self._advance(node) if self._runs else self._find(node)):
            return
        for earlier in reversed(self._nodes):
            is_open = not any(earlier in run.votes for run in self._runs)
            if self._runs and is_open and earlier in self._places:
                self._advance(earlier)

    def _find(self, node: int) -> bool:
        """Look for the first match, near the user's pose or a fix, or else anywhere."""
        place, pose, regions = self._places[node], self._graph.poses[node], self._earlier.regions
        hinted, located = self._hinted(node), self._located(node)
        window, graph_from_base = hinted or located or (None, pose)
        # Fixes that agree with each other rule out the rest of the map.
        is_bound = located and self._graph.datum and not hinted
        anywhere = [] if is_bound else self._earlier.likely_regions(place)
        near: list[int] = []
        if window:
            guess = window.map_from_base @ invert(graph_from_base) @ pose
            reach_m = window.radius_m + math.dist(pose[:3, 3], graph_from_base[:3, 3])
            near = regions.within(guess[:2, 3], reach_m)[:NEAR_REGIONS]
        round_ = Round(Query(place, pose), graph_from_base, regions)
        round_.look_in(dict.fromkeys(near + anywhere), window)
        if not (winner := round_.winner(window, may_leave=bool(anywhere))):
            return False
        is_within = round_.is_within(winner, window)
        if not is_within and any(_is_as_good(each, winner) for each in round_.matches):
            return False
        self._searched = set()
        return self._begin_run(node, winner, bool(hinted) and is_within)

    def _advance(self, node: int) -> bool:
        """Match a node where its nearest anchor puts it. Gives whether that began a new run."""
        place, (predicted, bound, run) = self._places[node], self._predicted(node)
        if bound.drift.effective_length_m > _OPTIONS.longest_local_route * place.scale_m:
            return node not in self._searched and self._find_again(node, predicted, bound, run)
        if self._earlier.regions.reach(predicted[:3, 3]):
            match = self._match_near(place, predicted)
            self._judge(run, node, match, is_same_pose(place, match.map_from_place, predicted))
        return False

    def _find_again(self, node: int, predicted: Array, bound: DriftBound, run: _Run) -> bool:
        """After a long way outside the map, or through a part that has changed."""
        self._searched.add(node)
        place, earlier = self._places[node], self._earlier
        window = Window(predicted, bound.radius_m, bound.drift.most_turn_rad)
        round_ = Round(Query(place, predicted), predicted, earlier.regions)
        expected = round_.consider(np.eye(4)) if earlier.regions.reach(predicted[:3, 3]) else None
        indices = earlier.likely_regions(place, window, _OPTIONS.regions_on_return)
        if expected and expected.fits:  # then its rivals are near it
            indices += earlier.regions.within(predicted[:3, 3], window.radius_m)[:NEAR_REGIONS]
        round_.look_in(dict.fromkeys(indices), window)
        if winner := round_.winner(window, may_leave=False):
            pose = bound.predicted @ invert(predicted) @ winner.map_from_place
            doubles = symmetries(place, 2 * bound.drift.most_turn_rad)
            is_unique = bound.allows(pose) and not any(bound.allows(pose @ d) for d in doubles)
            return is_unique and self._begin_run(node, winner, is_vouched=False)
        if expected and not any(match.fits for match in round_.matches):
            self._judge(run, node, expected, is_expected=False)
        return False

    def _begin_run(self, node: int, match: Revisit, is_vouched: bool) -> bool:
        if not (is_vouched or (match.fixes_the_pose and match.is_convincing)):
            return False
        self._runs.append(run := _Run(is_vouched))
        self._judge(run, node, match, is_expected=True)
        return True

    def _judge(self, run: _Run, node: int, match: Revisit, is_expected: bool) -> None:
        pose = match.map_from_place
        if is_expected and (match.may_be_vouched_for if run.is_vouched else match.fixes_the_pose):
            run.anchors[node] = Edge(
                MAP_FRAME, node, pose, match.information, Drift(), Kind.CLOSURE
            )
        place = self._places[node]
        is_mapped = self._earlier.distance_m(pose[:3, 3]) < place.near_m
        is_double = is_mapped and not run.is_vouched and is_only_alike(place, match)
        is_backed = run.is_vouched or (match.is_convincing and not is_double)
        # A user may know that much has been moved.
        fits = match.fits_a_changed_site if run.is_vouched else match.fits
        if is_expected and fits and is_backed:
            run.votes[node] = True
        elif is_double or (is_mapped and match.is_refuted):
            run.votes[node] = False
        # The later runs were sought where the first put them, so they stand and fall with it.
        if _is_lost(self._runs):
            self._runs = []
        elif run is not self._runs[0] and _is_lost([run]):
            self._runs = [each for each in self._runs if each is not run]

    def _match_near(self, place: Place, guess: Array) -> Revisit:
        region = self._earlier.regions.nearest(guess[:3, 3])
        rough = roughly_aligned(place, region.place, invert(region.map_from_region) @ guess).pose
        return Revisit(place, region, rough)

    def _predicted(self, node: int) -> tuple[Array, DriftBound, _Run]:
        """A node's pose in the map by its nearest anchor, with that one's bound and run."""
        routes = Routes(self._graph, node)
        anchored = ((other, run) for run in self._runs for other in run.anchors)
        other, run = min(anchored, key=lambda each: routes.effective_length_m[each[0]])
        bound = routes.bound_from(other)
        return run.anchors[other].earlier_from_later @ bound.predicted, bound, run

    def _hinted(self, node: int) -> tuple[Window, Array] | None:
        """The user's window, and the pose in the graph that it is for."""
        if not (hint := self._hint):
            return None
        window = hint.window.seen_from(Routes(self._graph, node).effective_length_m[hint.node])
        pose = self._graph.poses[hint.node] @ hint.node_from_base
        return (window, pose) if window.radius_m < WIDEST_M else None

    def _located(self, node: int) -> tuple[Window, Array] | None:
        """The same by GNSS."""
        graph, pose = self._graph, self._graph.poses[node].copy()
        if not (datum := self._earlier.contents.datum):
            return None
        if graph.datum:
            geodetic, covariance = graph.datum.geodetic(pose[None, :3, 3])[0], np.zeros((3, 3))
        elif fixes := [fix for table in graph.fixes for fix in table[table["node"] == node]]:
            geodetic, covariance = fixes[-1]["geodetic"], fixes[-1]["covariance"]
            pose[:3, 3] += pose[:3, :3] @ fixes[-1]["point"]
        else:
            return None
        return window_of(geodetic, covariance, datum, self._earlier.regions.centres_m), pose


def _is_as_good(rival: Revisit, winner: Revisit) -> bool:
    """But for one thing, which may have been moved. A join is for good, so that is too little."""
    is_as_whole = rival.explained >= _OPTIONS.like_explained_ratio * winner.explained
    return rival is not winner and is_as_whole and rival.fixes_the_pose and rival.is_convincing


def _is_lost(runs: list[_Run]) -> bool:
    """Whether too many nodes contradict them. A user may know that much has changed."""
    votes = [vote for run in runs for vote in run.votes.values()]
    ayes, noes = sum(votes), len(votes) - sum(votes)
    if runs[0].is_vouched:
        return noes > ayes and ayes < _OPTIONS.proving_ties
    return _OPTIONS.votes_against_one * noes > ayes
