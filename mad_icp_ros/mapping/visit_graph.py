"""The visit that is being mapped: its keyframes, its graph, and its ties to the earlier map."""

import dataclasses
import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.rigid import Array, invert
from .contents import Contents
from .floor import lowest_height_m, sensor_height_m
from .geometry import Z_AXIS, lengths
from .globe.datum import Datum
from .globe.fix_log import FixLog
from .graph.drift import Drift
from .graph.factors import NO_FIXES, Edge, Table
from .graph.pose_graph import PoseGraph, Routes, odometry_edge
from .idling import without_nodes
from .keyframe import LEAST_NOVELTY, SAME_SPOT, Keyframe
from .loop_closer import LoopCloser
from .matching.place import Place, novelty
from .matching.window import Window
from .route import SCAN
from .submap_builder import Built, SubmapBuilder
from .visit import NODE, Visit, new_id
from .visits.earlier_map import EarlierMap
from .visits.joiner import Hint, Joiner


@dataclass(frozen=True)
class VisitGraphOptions:
    neighbours: int = 6
    longest_sure_route: float = 3.0  # in scales: keyframes so tied can judge each other's points
    witnesses: int = 2
    recent_places: int = 4  # are kept even without their keyframes, to confirm closures
    heights_kept: int = 25
    plain_tilt_rad: float = math.radians(2)
    most_unseen_turn_rad: float = 0.5
    levelling_nodes: int = 8  # the first so many decide whether the map is tilted


_OPTIONS = VisitGraphOptions()


class VisitGraph:
    """It goes on from a visit, which may have no more than its first node."""

    def __init__(self, earlier: Contents, visit: Visit, fixes: FixLog, level_map: str) -> None:
        self.earlier, self.id, self._fixes = earlier, visit.id, fixes
        self._levels = level_map != "never"
        self._least_tilt_rad = 0.0 if level_map == "always" else _OPTIONS.plain_tilt_rad
        self._drift = Drift(float(visit.nodes["looseness_m"][-1]))  # up to the newest node
        self._keyframes = dict(visit.keyframes)
        self._places = {node: Place.of(keyframe) for node, keyframe in self._keyframes.items()}
        heights_m = (keyframe.sensor_height_m for keyframe in self._keyframes.values())
        self._heights_m = deque(heights_m, _OPTIONS.heights_kept)
        self._breaks: list[int] = []  # the nodes to which the odometry has only guessed its way
        self._map = EarlierMap(earlier) if earlier.visits else None
        self._take_graph_of(visit)

    @property
    def growth(self) -> tuple[int, int]:
        """It changes with each node that the map cannot do without."""
        return len(self._keyframes), len(self._breaks)

    @property
    def map_from_odom(self) -> Array:
        return np.asarray(self.graph.poses[-1] @ invert(self.odom_from_nodes[-1]))

    @property
    def has_met_earlier(self) -> bool:
        return not self._joiner or bool(self._joiner.anchors)

    def add(self, submap: SubmapBuilder, mount_height_m: float) -> None:
        built = self._build(submap, mount_height_m)
        if (height_m := sensor_height_m(built.place, built.keyframe)) is not None:
            self._heights_m.append(height_m)
        node = self._add_node(built)
        if node <= _OPTIONS.levelling_nodes:
            self._level_by_surfaces()
        self._closer.close(node)
        if self._joiner:
            self._joiner.add(node)
        self._tie_to_earlier()
        self._add_keyframe(node, built.keyframe)
        for old in [old for old in self._places if old not in self._keyframes]:
            if old <= node - _OPTIONS.recent_places:
                del self._places[old]

    def suggest(self, window: Window, odom_from_base: Array) -> None:
        """Where in the earlier map the base is said to be."""
        if self._joiner:
            node_from_base = invert(self.odom_from_nodes[-1]) @ odom_from_base
            self._joiner.suggest(Hint(window, len(self._stamps_ns) - 1, node_from_base))
            self._tie_to_earlier()

    def note_break(self) -> None:
        """The step to the next node is a guess, so only a closure can place that node."""
        node = len(self.graph.poses)
        if self._keyframes and node not in self._breaks:
            self._breaks.append(node)
            self._closer.first_after_loss, self.is_placed = node, False

    def forget_from(self, node: int) -> None:
        """Drop the nodes from this one up to the latest few. The map has not grown since it."""
        gone = range(node, len(self._stamps_ns) - _OPTIONS.recent_places)
        if not (gone and self.is_placed) or (self._joiner and not self._joiner.is_proven):
            return
        self.graph.settle()
        visit = dataclasses.replace(
            self._with_ties(self._visit(np.empty(0, SCAN))), fixes=np.concatenate(self.graph.fixes)
        )
        visit = without_nodes(visit, self.graph, gone, self._places[gone.stop].scale_m)
        self._places = {n - len(gone) * (n >= node): each for n, each in self._places.items()}
        self._take_graph_of(visit, self.graph.datum)

    def settle(self) -> None:
        """Do the work that was put off."""
        self._locate(np.inf)
        self.graph.settle()
        self._level_by_surfaces()

    def contents(
        self, unfinished: SubmapBuilder, mount_height_m: float, scans: Table, odom_from_given: Array
    ) -> Contents:
        """The earlier map with this visit, or beside it. Later scans do not change it."""
        visit, earlier, datum = self._visit(scans), self.earlier, self.graph.datum
        if len(unfinished):
            visit = self._with_node(visit, self._build(unfinished, mount_height_m))
        if self.is_placed:
            visit = dataclasses.replace(visit, odom_from_given=odom_from_given)
        if not (self._map and self._joiner):
            return Contents((visit,), datum, earlier.apart)
        if not visit.keyframes:
            return earlier
        if not self._joiner.is_proven:
            return dataclasses.replace(earlier, apart=(*earlier.apart, Contents((visit,), datum)))
        visit = dataclasses.replace(self._with_ties(visit), is_pending=True)
        datum = datum if len(visit.fixes) else earlier.datum
        return Contents((*earlier.visits, visit), datum, earlier.apart)

    def _take_graph_of(self, visit: Visit, datum: Datum | None = None) -> None:
        nodes, own = visit.nodes, [edge for edge in visit.edges if not edge.earlier_visit]
        self.graph = graph = PoseGraph(nodes["pose"].copy(), own, levels=self._levels)
        graph.ups = {node: up for node, up in enumerate(nodes["up"]) if up.any()}
        graph.fixes, graph.odometry_sigmas = [visit.fixes], visit.odometry_sigmas
        graph.datum = datum
        self.odom_from_nodes, self._stamps_ns = list(nodes["odom_pose"]), nodes["stamp_ns"].tolist()
        self._effective_length_m: list[float] = nodes["looseness_m"].tolist()
        self._closer = LoopCloser(graph, self._places, self._effective_length_m)
        self._joiner = self._map and Joiner(self._map, graph, self._places, visit.ties)
        self._tie_to_earlier()

    def _with_ties(self, visit: Visit) -> Visit:
        if not (self._map and self._joiner):
            return visit
        ties = map(self._map.tie_of, self._joiner.anchors.values())
        return dataclasses.replace(visit, edges=[*visit.edges, *ties])

    def _visit(self, scans: Table) -> Visit:
        graph, nodes = self.graph, np.zeros(len(self._stamps_ns), NODE)
        nodes["stamp_ns"], nodes["looseness_m"] = self._stamps_ns, self._effective_length_m
        nodes["odom_pose"], nodes["pose"] = self.odom_from_nodes, graph.poses
        for node, up in graph.ups.items():
            nodes["up"][node] = up
        fixes = np.concatenate([*graph.fixes, self._fixes.factors(self._last_nodes(), np.inf)])
        keyframes = dict(self._keyframes)
        return Visit(self.id, nodes, scans, graph.edges, keyframes, fixes, graph.odometry_sigmas)

    def _with_node(self, visit: Visit, built: Built) -> Visit:
        """With one more, which only the odometry holds."""
        moment, odom_pose, edge = built.moment, built.odom_from_keyframe, self._step_to(built)
        poses = odom_pose, self.map_from_odom @ odom_pose
        node = np.array(
            [(moment.stamp_ns, moment.drift.effective_length_m, *poses, np.zeros(3))], NODE
        )
        return dataclasses.replace(
            visit,
            id=self._id_with(built),
            nodes=np.concatenate([visit.nodes, node]),
            edges=[*visit.edges, edge],
            keyframes={**visit.keyframes, edge.later: built.keyframe},
        )

    def _level_by_surfaces(self) -> None:
        """Without an IMU. A map that is not plainly tilted has the frame of its first pose."""
        # After a loss, the odometry itself may be tilted.
        lost = (
            e.later
            for e in self.graph.edges
            if e.drift.unobserved_rad > _OPTIONS.most_unseen_turn_rad
        )
        poses = self.graph.poses[: max(min(lost, default=len(self.graph.poses)), 2)]
        if self.graph.ups or len(poses) < 2:
            return
        early, whole = (
            np.median(poses[1:end, :3, 2], axis=0) for end in (_OPTIONS.levelling_nodes + 1, None)
        )
        if early @ poses[0, :3, 2] < math.cos(self._least_tilt_rad) * np.linalg.norm(early):
            self.graph.turn_upright(whole / np.linalg.norm(whole))
        elif poses[0, 2, 2] < 1:
            self.graph.turn_upright(poses[0, :3, 2])

    def _tie_to_earlier(self) -> None:
        """And find out whether measurements tie the newest node to the map's frame."""
        anchors = self._joiner.anchors if self._joiner else {}
        self.graph.anchor(anchors, self._map.fixes if self._map else NO_FIXES)
        in_frame = list(anchors) if self._joiner else [0]
        self.is_placed = bool(in_frame) and (not self._breaks or self._joins_the_end(in_frame))

    def _joins_the_end(self, nodes: list[int]) -> bool:
        """The breaks cut the route into parts. The last may be joined to that of one of these."""
        ends = np.array([edge[:2] for edge in self.graph.closures()], int).reshape(-1, 2)
        earlier, later = np.searchsorted(self._breaks, ends.T, side="right")
        is_joined = np.zeros((len(self._breaks) + 1,) * 2, bool)
        is_joined[earlier, later] = True
        labels = connected_components(is_joined, directed=False)[1]
        return bool(labels[-1] in labels[np.searchsorted(self._breaks, nodes, side="right")])

    def _build(self, submap: SubmapBuilder, mount_height_m: float) -> Built:
        up, is_first = self.odom_from_nodes[-1][:3, :3] @ Z_AXIS, len(self.odom_from_nodes) == 1
        # With a mount, the user has said which way is up.
        built = submap.build(up, may_turn_over=is_first and not mount_height_m)
        # One keyframe can mistake a ramp or a shelf for the floor, and most do not.
        own_m = sensor_height_m(built.place, built.keyframe)
        if heights_m := [*self._heights_m, *([] if own_m is None else [own_m])]:
            height_m = statistics.median_high(heights_m)
        else:
            height_m = mount_height_m if mount_height_m > 0 else lowest_height_m(built.keyframe)
        keyframe = dataclasses.replace(built.keyframe, sensor_height_m=height_m)
        return built._replace(keyframe=keyframe)

    def _id_with(self, built: Built) -> str:
        return self.id or new_id(self.earlier.all_visits, built.moment.stamp_ns, built.keyframe)

    def _step_to(self, built: Built) -> Edge:
        drift = (built.moment.drift - self._drift).turned(built.odom_from_keyframe[:3, :3].T)
        step = invert(self.odom_from_nodes[-1]) @ built.odom_from_keyframe
        return odometry_edge(len(self._stamps_ns), step, drift, built.place.scale_m)

    def _add_node(self, built: Built) -> int:
        moment, edge = built.moment, self._step_to(built)
        self.graph.extend(edge)
        self.id, self._drift, self._places[edge.later] = (
            self._id_with(built),
            moment.drift,
            built.place,
        )
        self.odom_from_nodes.append(built.odom_from_keyframe)
        self._stamps_ns.append(moment.stamp_ns)
        self._effective_length_m.append(moment.drift.effective_length_m)
        if moment.up is not None:
            self.graph.hold_upright(edge.later, built.odom_from_keyframe[:3, :3].T @ moment.up)
        self._locate(moment.drift.effective_length_m)
        return edge.later

    def _locate(self, up_to_m: float) -> None:
        self.graph.locate(self._fixes.factors(self._last_nodes(), up_to_m))
        self._fixes.forget(up_to_m)

    def _last_nodes(self) -> list[tuple[int, Array, float]]:
        numbers = range(len(self._stamps_ns))[-2:]
        return [
            (node, self.odom_from_nodes[node], self._effective_length_m[node]) for node in numbers
        ]

    def _add_keyframe(self, node: int, keyframe: Keyframe) -> None:
        """Lets it and its neighbours take out what has moved, and keeps it if it is new ground."""
        place, poses, kept = self._places[node], self.graph.poses, np.array([*self._keyframes], int)
        apart_m = lengths(poses[kept, :3, 3] - poses[node, :3, 3])
        near = kept[np.argsort(apart_m)[: _OPTIONS.neighbours]].tolist()
        old_from_new = {old: invert(poses[old]) @ poses[node] for old in near}
        is_new = not (apart_m < SAME_SPOT * place.scale_m).any() or (
            novelty(place, [(self._places[old], old_from_new[old]) for old in near]) > LEAST_NOVELTY
        )
        routes_m = Routes(self.graph, node).effective_length_m
        tied = [old for old in near if routes_m[old] < _OPTIONS.longest_sure_route * place.scale_m]
        for old in tied[: _OPTIONS.witnesses]:
            pose = old_from_new[old]
            self._keyframes[old] = self._keyframes[old].seen_by(place.views, invert(pose))
            if is_new:
                keyframe = keyframe.seen_by(self._places[old].views, pose)
        if is_new:
            self._keyframes[node] = keyframe
