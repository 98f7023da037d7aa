"""The last few scans, which a search compares with the map."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..common.rigid import Array
from ..mapping.geometry import Points
from ..mapping.place import Place
from ..mapping.stretch import Moment, Stretch

_APART_S = 0.25
_MOST_SCANS, _ENOUGH_POINTS = 12, 120_000


class Sighting(NamedTuple):
    place: Place
    odom_from_place: Array


class Surroundings:
    def __init__(self) -> None:
        self._scans: deque[tuple[Moment, Points]] = deque(maxlen=_MOST_SCANS)

    def wants(self, moment: Moment) -> bool:
        last_ns = self._scans[-1][0].stamp_ns if self._scans else -math.inf
        return (moment.stamp_ns - last_ns) * 1e-9 >= _APART_S

    def add(self, moment: Moment, points: Points) -> None:
        self._scans.append((moment, points))
        while sum(len(points) for _, points in list(self._scans)[1:]) > _ENOUGH_POINTS:
            self._scans.popleft()

    def sighting(self, up: Array) -> Sighting:
        """`up` is a guess in odom, for when gravity is not known."""
        stretch = Stretch()
        for moment, points in self._scans:
            stretch.add(moment, points, np.zeros(len(points), np.float32))
        built = stretch.build(up)
        return Sighting(built.place, built.odom_from_keyframe)
