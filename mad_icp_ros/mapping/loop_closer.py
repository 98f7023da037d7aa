"""Decides whether the newest keyframe is at a place that the map already has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array, invert
from .drift import LARGEST_TRACKED_TURN_RAD, Drift, Leeway
from .geometry import angle_of, lengths
from .place import Match, Place, contradiction, is_same_pose, rough_pose, search, symmetries, verify
from .pose_graph import Edge, PoseGraph, Routes


@dataclass(frozen=True)
class ClosureOptions:
    # Lengths in scales.
    shortest_loop: float = 2.5
    longest_local_route: float = 4.0  # over which the prediction needs no search
    longest_refuting_route: float = 2.0  # and is sure enough to speak against a match
    farthest_partner: float = 1.0
    # Places are recognised within this share of the route between them, as far as the next two go.
    search_share: float = 0.5
    search_m: float = 30.0
    long_search_share: float = 0.1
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
    rival_conflict_ratio: float = 2.0
    rival_conflict_margin: float = 0.01
    rival_evidence_ratio: float = 3.0
    proven_chain: int = 6  # a shorter one falls if the keyframe before or after it contradicts it
    # Traffic can cause the first, but that only delays a closure.
    refuting_conflict: float = 0.08
    withdrawing_conflict: float = 0.2  # summed over the keyframes since the last closure


_OPTIONS = ClosureOptions()
_Chain = list[tuple[int, int, Match]]  # a node, an earlier one and their match; the newest first


class LoopCloser:
    """`places` has those nodes whose keyframes are in the map, and the latest few."""

    def __init__(self, graph: PoseGraph, places: Mapping[int, Place]) -> None:
        self._graph, self._places = graph, places
        self._route_m = [0.0]  # the odometry's looseness up to each node
        self._unproven: list[Edge] = []  # the closures of the last correction, while they are few
        self._doubt = 0.0  # the conflict that they have led into
        self.first_after_loss = 0  # a node from which on any earlier one may be the same place

    def close(self, node: int, drift: Drift) -> None:
        """Add the closures of the newest node to the graph, with those that confirm them."""
        self._route_m.append(drift.looseness_m)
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
        if nearest is None or self._scales_apart(node, nearest) >= _OPTIONS.longest_local_route:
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
        winner = _clear_winner(chains)
        if not (winner and self._is_distinctive(winner)):
            return []
        if not self._is_expected(*winner[0]):  # rare, and worth a wider search for rivals
            if not self._is_credible(winner, routes.leeway_from(winner[0][1])):
                return []
            others = [old for old in recognised[: _OPTIONS.rivals] if old not in targets]
            if _clear_winner(chains + self._chains(node, others, routes, tried)) is not winner:
                return []
        return winner

    def _is_credible(self, chain: _Chain, leeway: Leeway) -> bool:
        """For a correction that the last closure did not predict."""
        node, _, match = chain[0]
        pose = match.target_from_source
        is_indoors = self._places[node].scale_m < _OPTIONS.indoor_scale_m
        if is_indoors and abs(pose[2, 3] - leeway.climb_m) > _OPTIONS.half_storey_m:
            return False
        # A twin corridor differs only where it ends, so no part of a leap may be in conflict.
        conflict = max(link.conflict for _, _, link in chain)
        return leeway.if_tracked().allows(pose) or conflict <= _OPTIONS.most_leap_conflict

    def _predicted(self, node: int, target: int) -> Array:
        return np.asarray(invert(self._graph.poses[target]) @ self._graph.poses[node])

    def _is_expected(self, node: int, target: int, match: Match) -> bool:
        predicted = self._predicted(node, target)
        return is_same_pose(self._places[node], match.target_from_source, predicted)

    def _is_distinctive(self, chain: _Chain) -> bool:
        """One unique place will do, unless the heading was lost.

        A building that repeats itself along a corridor is apt to do so at its other corners too.
        """
        node, target, match = chain[0]
        turn_rad = angle_of(invert(self._predicted(node, target)) @ match.target_from_source)
        if turn_rad < LARGEST_TRACKED_TURN_RAD:
            firm = [
                link for link in chain[: _OPTIONS.tried_for_uniqueness] if link[2].fixes_the_pose
            ]
            return any(self._is_unique(*link) for link in firm)
        return len(chain) >= _OPTIONS.shortest_turned_chain and all(
            self._is_unique(*link) for link in chain
        )

    def _is_unique(self, node: int, target: int, match: Match) -> bool:
        """Whether no other possible pose would look the same, be it on the map or beyond it."""
        leeway = Routes(self._graph, node).leeway_from(target)
        return not any(
            leeway.allows(match.target_from_source @ symmetry)
            for symmetry in symmetries(self._places[node], 2 * leeway.drift.most_turn_rad)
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
        loose_m = routes.looseness_m[earlier]
        window_m = np.minimum(
            _OPTIONS.search_share * loose_m,
            _OPTIONS.search_m + _OPTIONS.long_search_share * loose_m,
        )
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
            other, leeway = self._places[target], routes.leeway_from(target)
            guesses = search(place, other, leeway.predicted, leeway.drift.most_turn_rad)
            if math.hypot(*leeway.predicted[:3, 3]) < _OPTIONS.farthest_partner * place.scale_m:
                guesses.insert(0, leeway.predicted)
            for guess in guesses:
                rough = rough_pose(place, other, guess)
                if rough is None or any(
                    is_same_pose(place, poses[target] @ rough, p) for p in tried
                ):
                    continue
                if not leeway.allows(rough):
                    continue
                match = verify(place, other, rough)
                if match.fits:
                    found.append(self._traced_back(node, target, match))
                    tried.append(poses[target] @ match.target_from_source)
        return [chain for chain in found if chain]

    def _match(self, node: int, target: int, guess: Array) -> Match | None:
        pair = self._places[node], self._places[target]
        rough = rough_pose(*pair, guess)
        return match if rough is not None and (match := verify(*pair, rough)).fits else None

    def _traced_back(self, node: int, target: int, match: Match) -> _Chain:
        """The match and those of the nodes before it; or nothing, if it is a look-alike.

        Two like aisles or storeys also match where the route has only just passed from one to the
        other. No drift explains the offset there, so it does not here.
        """
        poses, chain, misses = self._graph.poses, [(node, target, match)], 0
        for earlier in reversed([other for other in self._places if other < node]):
            later, target, match = chain[-1]
            pose = poses[target] @ match.target_from_source @ self._predicted(earlier, later)
            partner = self._nearest(earlier, pose)
            guess = invert(poses[partner or 0]) @ pose
            found = partner and self._match(earlier, partner, guess)
            if not (partner and found):
                if partner and self._refutes(earlier, partner, guess, chain):
                    return []
                if (misses := misses + 1) >= _OPTIONS.most_misses:
                    break
                continue
            leeway = Routes(self._graph, earlier).leeway_from(partner)
            if not leeway.allows(found.target_from_source):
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

    def _scales_apart(self, node: int, other: int) -> float:
        """Along the tightest route of the graph."""
        return float(Routes(self._graph, node).looseness_m[other] / self._places[node].scale_m)


def _clear_winner(chains: list[_Chain]) -> _Chain:
    """The chain that beats every other, if there is one."""
    winners = (one for one in chains if all(one is other or _beats(one, other) for other in chains))
    return next(winners, [])


def _beats(one: _Chain, other: _Chain) -> bool:
    """By far less conflict or by far more evidence, unless the other wins by the other measure."""
    return any(_leads(one, other)) and not any(_leads(other, one))


def _leads(one: _Chain, other: _Chain) -> tuple[bool, bool]:
    bound = _OPTIONS.rival_conflict_ratio * _conflict(one) + _OPTIONS.rival_conflict_margin
    ratio = _OPTIONS.rival_evidence_ratio
    return _conflict(other) >= bound, _evidence(one) >= ratio * _evidence(other)


def _evidence(chain: _Chain) -> float:
    """Squared, as a small overlap is easily had by chance."""
    return sum(match.overlap**2 for _, _, match in chain)


def _conflict(chain: _Chain) -> float:
    return chain[0][2].conflict


def _edge(earlier: int, later: int, match: Match) -> Edge:
    pose = match.target_from_source
    drift = Drift(math.hypot(*pose[:3, 3]))
    return Edge(earlier, later, pose, match.information, drift, is_closure=True)
