"""The last few scans, which a search compares with the map."""

import math
from dataclasses import replace

import numpy as np

from ..common.rigid import Array
from ..mapping.geometry import Points
from ..mapping.matching.round import Query
from ..mapping.submap_builder import Moment, Seen, SubmapBuilder

_APART_S = 0.25
_OLDEST_S = 4.5
_MOST_SCANS, _ENOUGH_POINTS = 12, 120_000
_VIEWS = 4  # each is laid over the map for every pose that is weighed


class Surroundings:
    def __init__(self) -> None:
        self._scans: list[tuple[Moment, Points]] = []

    def wants(self, moment: Moment) -> bool:
        last_ns = self._scans[-1][0].stamp_ns if self._scans else -math.inf
        return (moment.stamp_ns - last_ns) * 1e-9 >= _APART_S

    def add(self, moment: Moment, points: Points) -> None:
        """A few scans from far apart show more than as many in a row, so the densest go first."""
        since_ns = moment.stamp_ns - _OLDEST_S * 1e9
        scans = [scan for scan in self._scans if scan[0].stamp_ns > since_ns] + [(moment, points)]
        while len(scans) > 2 and (
            len(scans) > _MOST_SCANS or sum(len(scan[1]) for scan in scans[1:]) > _ENOUGH_POINTS
        ):
            stamps_ns = np.array([scan[0].stamp_ns for scan in scans])
            del scans[1 + int(np.argmin(stamps_ns[2:] - stamps_ns[:-2]))]
        self._scans = scans

    def query(self, up: Array, *, may_turn_over: bool = False) -> Query:
        """`up` is a guess in odom, for when gravity is not known."""
        submap = SubmapBuilder()
        for moment, points in self._scans:
            submap.add(moment, [Seen(points, np.zeros(len(points), np.float32))])
        built = submap.build(up, may_turn_over=may_turn_over)
        views = built.place.views[:: -math.ceil(len(built.place.views) / _VIEWS)]
        return Query(replace(built.place, views=views), built.odom_from_keyframe)
