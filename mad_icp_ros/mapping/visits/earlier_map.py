"""A map in the form in which a later visit is matched with it."""

import math
from functools import cache

import numpy as np

from ...common.rigid import Array, invert
from ..contents import Contents
from ..geometry import Points, lengths
from ..graph.drift import Drift
from ..graph.factors import MAP_FRAME, NO_FIXES, Edge, points_in_map
from ..matching.candidates import guesses, rough_pose
from ..matching.keyframe_regions import KeyframeRegions
from ..matching.match import Match
from ..matching.place import Place
from ..matching.regions import Region
from ..matching.round import NEAR_REGIONS
from ..matching.window import Window

_RECOGNISED = 3  # of the keyframes that look most alike, so many are tried


class EarlierMap:
    def __init__(self, contents: Contents) -> None:
        self.contents, self._nodes = contents, contents.keyframe_nodes
        self._poses = np.array([pose for _, pose in contents.keyframes])
        self._place = cache(lambda i: Place.of(contents.keyframes[i].keyframe, with_views=False))
        surfel_m = np.array([keyframe.surfel_m for keyframe, _ in contents.keyframes])
        self.regions = KeyframeRegions(self._poses, surfel_m, self._surfels)
        self.fixes = np.concatenate([NO_FIXES, *(visit.fixes for visit in contents.visits)])
        if len(self.fixes):
            in_map = (points_in_map(v.fixes, v.nodes["pose"]) for v in contents.visits)
            self.fixes["point"], self.fixes["node"] = np.concatenate([*in_map]), MAP_FRAME

    def likely_regions(
        self, place: Place, window: Window | None = None, few: int = NEAR_REGIONS
    ) -> list[int]:
        """All, if they are few. Else those that look most like the place, if one keyframe fits.

        So the time of a search hardly grows with the map.
        """
        indices, keyframes = list(range(len(self.regions))), np.arange(len(self._poses))
        if window:
            indices = self.regions.within(window.position_m[:2], window.radius_m)
            apart_m = lengths(self._poses[:, :2, 3] - window.position_m[:2])
            keyframes = keyframes[apart_m < window.radius_m + place.scale_m]
        if len(indices) <= few:
            return indices
        ranked = sorted(
            keyframes.tolist(), key=lambda i: -self._place(i).descriptor @ place.descriptor
        )
        if not any(self._may_hold(index, place) for index in ranked[:_RECOGNISED]):
            return []
        nearest = (int(self.regions.distances_m(self._poses[i, :3, 3]).argmin()) for i in ranked)
        return list(dict.fromkeys(nearest))[:NEAR_REGIONS]

    def distance_m(self, position_m: Array) -> float:
        """From the nearest keyframe."""
        return float(lengths(self._poses[:, :3, 3] - position_m).min())

    def tie_of(self, anchor: Edge) -> Edge:
        """A node's pose in the map, as a closure with the nearest keyframe."""
        pose = anchor.earlier_from_later
        index = int(self.regions.keyframe_distances_m(pose[:3, 3]).argmin())
        (visit, node), step = self._nodes[index], invert(self._poses[index]) @ pose
        drift = Drift(math.hypot(*step[:3, 3]))
        return Edge(node, anchor.later, step, anchor.information, drift, anchor.kind, visit.id)

    def anchor_of(self, tie: Edge) -> Edge:
        visit = next(each for each in self.contents.visits if each.id == tie.earlier_visit)
        pose: Array = visit.nodes["pose"][tie.earlier] @ tie.earlier_from_later
        return Edge(MAP_FRAME, tie.later, pose, tie.information, Drift(), tie.kind)

    def _may_hold(self, index: int, place: Place) -> bool:
        other = self._place(index)
        roughs = (rough_pose(place, other, guess) for guess in guesses(place, other, np.eye(4)))
        region = Region(other, self._poses[index])
        return any(Match(place, region, pose).fixes_the_pose for pose in roughs if pose is not None)

    def _surfels(self, index: int) -> tuple[Points, Points]:
        surfels = self._place(index).surfels
        return surfels.means, surfels.normals
