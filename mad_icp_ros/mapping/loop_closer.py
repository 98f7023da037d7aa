"""Decides whether the newest keyframe is at a place that the map already has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from .geometry import angle_of, lengths
from .graph.drift import LARGEST_TRACKED_TURN_RAD, Drift, DriftBound, search_radius_m
from .graph.factors import Edge, Kind
from .graph.pose_graph import PoseGraph, Routes
from .matching.candidates import guesses, rough_pose
from .matching.match import clear_winner
from .matching.pair import Pair, contradiction, symmetries
from .matching.place import Place, is_same_pose


@dataclass(frozen=True)
class ClosureOptions:
    # Lengths in scales.
    shortest_loop: float = 2.5
    longest_local_route: float = 4.0  # over which the prediction needs no search
    longest_refuting_route: float = 2.0  # and is sure enough to speak against a match
    farthest_partner: float = 1.0
    recognised: int = 3
    longest_bridge: int = 2  # in nodes: over a loss, no earlier one could confirm the match
    rivals: int = 16
    most_misses: int = 2  # in a row, when a match is traced back
    tried_for_uniqueness: int = 2
    shortest_turned_chain: int = 3
    most_leap_conflict: float = 0.025  # for a correction that only unseen motion explains
    # Indoors, a larger correction of the height leads to another storey.
    indoor_scale_m: float = 12.0
    half_storey_m: float = 1.4
    shortest_loop_nodes: int = 4  # a closure between nearer ones only bridges a weak stretch
    proven_chain: int = 6  # a shorter one falls if the keyframe before or after it contradicts it
    # Traffic can cause so much conflict too. A true closure then only comes later.
    refuting_conflict: float = 0.08
    withdrawing_conflict: float = 0.2  # summed over the keyframes since the last closure


_OPTIONS = ClosureOptions()
_Chain = list[tuple[int, int, Pair]]  # a node, an earlier one and their match; the newest first


class LoopCloser:
    """`places` has those nodes whose keyframes are in the map, and the latest few."""

    def __init__(
        self, graph: PoseGraph, places: Mapping[int, Place], route_m: Sequence[float]
    ) -> None:
        self._graph, self._places = graph, places
        self._route_m = route_m  # the odometry's effective length up to each node
        self._unproven: list[Edge] = []  # the closures of the last correction, while they are few
        self._doubt = 0.0  # the conflict that they have led into
        self.first_after_loss = 0  # a node from which on any earlier one may be the same place

    def close(self, node: int) -> None:
        """Add the closures of the newest node to the graph, with those that confirm them."""
        chain = self._followed(node) or self._found(node)
        edges = [_edge(old, new, match) for new, old, match in chain if match.fixes_the_pose]
        if not edges:
            return
        is_confirmed = len(edges) > 1 or node - chain[0][1] <= _OPTIONS.longest_bridge
        if self._is_expected(*chain[0]):
            unproven = self._unproven and self._unproven + edges
        elif is_confirmed:
            unproven = edges
        else:
            return
        self._graph.close(edges, is_confirmed=is_confirmed)
        self._unproven = unproven if len(unproven) < _OPTIONS.proven_chain else []
        self._doubt = 0.0

    def _followed(self, node: int) -> _Chain:
        """The match that the last closure predicts. If the map contradicts that, it was wrong."""
        place, nearest = self._places[node], self._nearest(node, self._graph.poses[node])
        if nearest is None or not self._is_tied(node, nearest):
            return []
        predicted = self._predicted(node, nearest)
        match = self._match(node, nearest, predicted)
        if match and self._is_expected(node, nearest, match):
            return [(node, nearest, match)]
        if self._unproven and not match:
            self._doubt += contradiction(place, self._places[nearest], predicted)
            if self._doubt > _OPTIONS.withdrawing_conflict:
                self._graph.withdraw(self._unproven)
                self._unproven = []
        return []

    def _found(self, node: int) -> _Chain:
        """By a search among all the places to which the node can have drifted."""
        routes, nearest = Routes(self._graph, node), self._nearest(node, self._graph.poses[node])
        recognised = self._recognised(node, routes)
        first = [] if nearest is None else [nearest]
        targets = list(dict.fromkeys(first + recognised[: _OPTIONS.recognised]))
        tried: list[Array] = []
        chains = self._chains(node, targets, routes, tried)
        winner = _winner_of(chains)
        if not (winner and self._is_distinctive(winner)):
            return []
        if not self._is_expected(*winner[0]):  # rare, and worth a wider search for rivals
            if not self._is_credible(winner, routes.bound_from(winner[0][1])):
                return []
            others = [old for old in recognised[: _OPTIONS.rivals] if old not in targets]
            if _winner_of(chains + self._chains(node, others, routes, tried)) is not winner:
                return []
        return winner

    def _is_credible(self, chain: _Chain, bound: DriftBound) -> bool:
        """For a correction that the last closure did not predict."""
        node, _, match = chain[0]
        pose = match.region_from_place
        is_indoors = self._places[node].scale_m < _OPTIONS.indoor_scale_m
        if is_indoors and abs(pose[2, 3] - bound.climb_m) > _OPTIONS.half_storey_m:
            return False
        if bound.if_tracked().allows(pose):
            return True
        # A twin corridor differs only where it ends, so no part of a leap may be in conflict.
        conflict = max(link.mutual_conflict for _, _, link in chain)
        return conflict <= _OPTIONS.most_leap_conflict and any(
            self._is_unrivalled(*link) for link in chain[: _OPTIONS.tried_for_uniqueness]
        )

    def _is_unrivalled(self, node: int, target: int, match: Pair) -> bool:
        """Whether it beats every other possible pose, also those that cannot be traced back."""
        place, other = self._places[node], self._places[target]
        bound, pose = Routes(self._graph, node).bound_from(target), match.region_from_place
        starts = guesses(place, other, bound.predicted, bound.drift.most_turn_rad, _OPTIONS.rivals)
        return all(
            match.beats(rival)
            for rival in filter(None, (Pair.near(place, other, start) for start in starts))
            if bound.allows(rival.region_from_place)
            and not is_same_pose(place, rival.region_from_place, pose)
        )

    def _predicted(self, node: int, target: int) -> Array:
        return np.asarray(invert(self._graph.poses[target]) @ self._graph.poses[node])

    def _is_expected(self, node: int, target: int, match: Pair) -> bool:
        predicted = self._predicted(node, target)
        return is_same_pose(self._places[node], match.region_from_place, predicted)

    def _is_distinctive(self, chain: _Chain) -> bool:
        """One unique place will do, unless the heading was lost.

        A building that repeats itself along a corridor is apt to do so at its other corners too.
        """
        node, target, match = chain[0]
        turn_rad = angle_of(invert(self._predicted(node, target)) @ match.region_from_place)
        if turn_rad < LARGEST_TRACKED_TURN_RAD:
            firm = [
                link for link in chain[: _OPTIONS.tried_for_uniqueness] if link[2].fixes_the_pose
            ]
            return any(self._is_unique(*link) for link in firm)
        return len(chain) >= _OPTIONS.shortest_turned_chain and all(
            self._is_unique(*link) for link in chain
        )

    def _is_unique(self, node: int, target: int, match: Pair) -> bool:
        """Whether no other possible pose would look the same, be it on the map or beyond it."""
        bound = Routes(self._graph, node).bound_from(target)
        return not any(
            bound.allows(match.region_from_place @ symmetry)
            for symmetry in symmetries(self._places[node], 2 * bound.drift.most_turn_rad)
        )

    def _earlier(self, node: int) -> NDArray[np.intp]:
        """The nodes with which a node could close a loop."""
        latest_m = self._route_m[node] - _OPTIONS.shortest_loop * self._places[node].scale_m
        lost_at = self.first_after_loss if node >= self.first_after_loss else 0
        return np.array(
            [old for old in self._places if self._route_m[old] < latest_m or old < lost_at], np.intp
        )

    def _nearest(self, node: int, pose: Array) -> int | None:
        earlier = self._earlier(node)
        # A metre up may be another storey, which is farther than a few metres along this one.
        apart_m = lengths((self._graph.poses[earlier, :3, 3] - pose[:3, 3]) * [1, 1, 3])
        is_near = apart_m < _OPTIONS.farthest_partner * self._places[node].scale_m
        return int(earlier[apart_m.argmin()]) if is_near.any() else None

    def _recognised(self, node: int, routes: Routes) -> list[int]:
        """Of the places that the drift could have hidden, those that look most alike first."""
        place, earlier, poses = self._places[node], self._earlier(node), self._graph.poses
        window_m = search_radius_m(routes.effective_length_m[earlier])
        apart_m = lengths(poses[earlier, :3, 3] - poses[node, :3, 3])
        within = earlier[apart_m < window_m + _OPTIONS.farthest_partner * place.scale_m].tolist()
        within.sort(key=lambda old: -float(self._places[old].descriptor @ place.descriptor))
        return list(within)

    def _chains(
        self, node: int, targets: list[int], routes: Routes, tried: list[Array]
    ) -> list[_Chain]:
        """For each pose at which the node fits the map, and to which it can have drifted.

        Poses in `tried` are passed over, and those that fit are added to it.
        """
        place, poses, found = self._places[node], self._graph.poses, []
        for target in targets:
            other, bound = self._places[target], routes.bound_from(target)
            starts = guesses(place, other, bound.predicted, bound.drift.most_turn_rad)
            if math.hypot(*bound.predicted[:3, 3]) < _OPTIONS.farthest_partner * place.scale_m:
                starts.insert(0, bound.predicted)
            for guess in starts:
                rough = rough_pose(place, other, guess)
                if rough is None or any(
                    is_same_pose(place, poses[target] @ rough, p) for p in tried
                ):
                    continue
                if not bound.allows(rough):
                    continue
                match = Pair(place, other, rough)
                if match.fits:
                    found.append(self._traced_back(node, target, match))
                    tried.append(poses[target] @ match.region_from_place)
        return [chain for chain in found if chain]

    def _match(self, node: int, target: int, guess: Array) -> Pair | None:
        return Pair.near(self._places[node], self._places[target], guess)

    def _traced_back(self, node: int, target: int, match: Pair) -> _Chain:
        """The match and those of the nodes before it; or nothing, if it is a look-alike.

        Two like aisles or storeys also match where the route has only just passed from one to the
        other. No drift explains the offset there, so it does not here.
        """
        poses, chain, misses = self._graph.poses, [(node, target, match)], 0
        for earlier in reversed([other for other in self._places if other < node]):
            later, target, match = chain[-1]
            pose = poses[target] @ match.region_from_place @ self._predicted(earlier, later)
            partner = self._nearest(earlier, pose)
            # Across a loss, the guess is no prediction, and a fit there may be the next door.
            if partner and not (self._is_tied(earlier, later) and self._is_tied(partner, target)):
                break
            guess = invert(poses[partner or 0]) @ pose
            found = partner and self._match(earlier, partner, guess)
            if not (partner and found):
                if partner and self._refutes(earlier, partner, guess, chain):
                    return []
                if (misses := misses + 1) >= _OPTIONS.most_misses:
                    break
                continue
            bound = Routes(self._graph, earlier).bound_from(partner)
            if not bound.allows(found.region_from_place):
                return []
            chain.append((earlier, partner, found))
            misses = 0
            if self._is_expected(earlier, partner, found):
                break
        return chain

    def _refutes(self, node: int, partner: int, guess: Array, chain: _Chain) -> bool:
        """Whether a short chain would put an earlier node where it cannot be."""
        later, target, _ = chain[-1]
        return (
            len(chain) < _OPTIONS.proven_chain
            and max(self._scales_apart(node, later), self._scales_apart(partner, target))
            < _OPTIONS.longest_refuting_route
            and contradiction(self._places[node], self._places[partner], guess)
            > _OPTIONS.refuting_conflict
        )

    def _is_tied(self, node: int, other: int) -> bool:
        return self._scales_apart(node, other) < _OPTIONS.longest_local_route

    def _scales_apart(self, node: int, other: int) -> float:
        """Along the tightest route of the graph."""
        return float(
            Routes(self._graph, node).effective_length_m[other] / self._places[node].scale_m
        )


def _winner_of(chains: list[_Chain]) -> _Chain:
    heads = [chain[0][2] for chain in chains]
    return chains[heads.index(best)] if (best := clear_winner(heads, heads)) else []


def _edge(earlier: int, later: int, match: Pair) -> Edge:
    pose = match.region_from_place
    kind = Kind.CLOSURE if later - earlier >= _OPTIONS.shortest_loop_nodes else Kind.BRIDGE
    return Edge(earlier, later, pose, match.information, Drift(math.hypot(*pose[:3, 3])), kind)
