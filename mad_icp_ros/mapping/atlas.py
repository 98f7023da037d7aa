"""The keyframes of a growing map, with their graph."""

import dataclasses
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..common.rigid import Array, invert
from .drift import Drift
from .floor import lowest_height_m, sensor_height_m
from .geometry import Z_AXIS, lengths
from .keyframe import Keyframe, PlacedKeyframe
from .loop_closer import LoopCloser
from .place import Place, novelty
from .pose_graph import PoseGraph, Routes
from .stretch import Built, Stretch


@dataclass(frozen=True)
class AtlasOptions:
    # A keyframe is dropped if the map has one within `same_spot` scales, and it adds so little.
    same_spot: float = 0.5
    least_novelty: float = 0.15
    neighbours: int = 6
    longest_sure_route: float = 3.0  # in scales: keyframes so tied can judge each other's points
    witnesses: int = 2
    recent_places: int = 4  # are kept even so, to confirm closures
    heights_kept: int = 25


_OPTIONS = AtlasOptions()


class Atlas:
    def __init__(self, odom_from_origin: Array) -> None:
        self.graph = PoseGraph()
        self.odom_from_nodes = [odom_from_origin]
        self.drifts = [Drift()]
        self.stamps_ns = [0]
        self._keyframes: dict[int, Keyframe] = {}
        self._places: dict[int, Place] = {}
        self._closer = LoopCloser(self.graph, self._places)
        self._heights_m: deque[float] = deque(maxlen=_OPTIONS.heights_kept)
        self._breaks: list[int] = []  # the nodes to which the odometry has only guessed its way
        self.is_placed = True  # whether measurements tie the newest node to the first

    @property
    def map_from_odom(self) -> Array:
        return np.asarray(self.graph.poses[-1] @ invert(self.odom_from_nodes[-1]))

    def add(self, stretch: Stretch, mount_height_m: float) -> None:
        built = self._build(stretch, mount_height_m)
        if (height_m := sensor_height_m(built.place, built.keyframe)) is not None:
            self._heights_m.append(height_m)
        node = self._add_node(built)
        self._closer.close(node, built.moment.drift)
        self._add_keyframe(node, built.keyframe)
        for old in [old for old in self._places if old not in self._keyframes]:
            if old <= node - _OPTIONS.recent_places:
                del self._places[old]
        self.is_placed = not self._breaks or self._closures_join_the_ends()

    def note_break(self) -> None:
        """The step to the next node is a guess, so only a closure can place that node."""
        node = len(self.graph.poses)
        if self._keyframes and node not in self._breaks:
            self._breaks.append(node)
            self._closer.first_after_loss, self.is_placed = node, False

    def keyframes(self, unfinished: Stretch, mount_height_m: float) -> list[PlacedKeyframe]:
        poses = self.graph.poses
        placed = [PlacedKeyframe(frame, poses[node]) for node, frame in self._keyframes.items()]
        if len(unfinished):
            built = self._build(unfinished, mount_height_m)
            pose = self.map_from_odom @ built.odom_from_keyframe
            placed.append(PlacedKeyframe(built.keyframe, pose))
        return placed

    def _closures_join_the_ends(self) -> bool:
        """The breaks cut the route into parts. The last may be joined to the first by others."""
        ends = np.array([edge[:2] for edge in self.graph.closures()], int).reshape(-1, 2)
        earlier, later = np.searchsorted(self._breaks, ends.T, side="right")
        is_joined = np.zeros((len(self._breaks) + 1,) * 2, bool)
        is_joined[earlier, later] = True
        labels = connected_components(is_joined, directed=False)[1]
        return bool(labels[0] == labels[-1])

    def _build(self, stretch: Stretch, mount_height_m: float) -> Built:
        built = stretch.build(self.odom_from_nodes[-1][:3, :3] @ Z_AXIS)
        # One keyframe can mistake a ramp or a shelf for the floor, and most do not.
        own_m = sensor_height_m(built.place, built.keyframe)
        if heights_m := [*self._heights_m, *([] if own_m is None else [own_m])]:
            height_m = statistics.median_high(heights_m)
        else:
            height_m = mount_height_m if mount_height_m > 0 else lowest_height_m(built.keyframe)
        keyframe = dataclasses.replace(built.keyframe, sensor_height_m=height_m)
        return built._replace(keyframe=keyframe)

    def _add_node(self, built: Built) -> int:
        moment, keyframe_from_odom = built.moment, invert(built.odom_from_keyframe)
        drift = (moment.drift - self.drifts[-1]).turned(keyframe_from_odom[:3, :3])
        step = invert(self.odom_from_nodes[-1]) @ built.odom_from_keyframe
        node = self.graph.extend(step, drift, built.place.scale_m)
        self.odom_from_nodes.append(built.odom_from_keyframe)
        self.drifts.append(moment.drift)
        self.stamps_ns.append(moment.stamp_ns)
        self._places[node] = built.place
        if moment.up is not None:
            self.graph.hold_upright(node, keyframe_from_odom[:3, :3] @ moment.up)
        return node

    def _add_keyframe(self, node: int, keyframe: Keyframe) -> None:
        """Lets it and its neighbours take out what has moved, and keeps it if it is new ground."""
        place, poses, kept = self._places[node], self.graph.poses, np.array([*self._keyframes], int)
        apart_m = lengths(poses[kept, :3, 3] - poses[node, :3, 3])
        near = kept[np.argsort(apart_m)[: _OPTIONS.neighbours]].tolist()
        old_from_new = {old: invert(poses[old]) @ poses[node] for old in near}
        is_new = not (apart_m < _OPTIONS.same_spot * place.scale_m).any() or (
            novelty(place, [(self._places[old], old_from_new[old]) for old in near])
            > _OPTIONS.least_novelty
        )
        routes_m = Routes(self.graph, node).looseness_m
        tied = [old for old in near if routes_m[old] < _OPTIONS.longest_sure_route * place.scale_m]
        for old in tied[: _OPTIONS.witnesses]:
            pose = old_from_new[old]
            self._keyframes[old] = self._keyframes[old].seen_by(place.views, invert(pose))
            if is_new:
                keyframe = keyframe.seen_by(self._places[old].views, pose)
        if is_new:
            self._keyframes[node] = keyframe
