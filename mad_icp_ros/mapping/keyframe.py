"""What the map keeps of a few metres of the route."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from ._mapping import RangeImage
from .geometry import Points

# A point goes once scans have seen through it more often than they have seen it. The bounds let
# the map follow a change, and keep what has long stood there through a few bad looks.
_LEAST_EVIDENCE, _MOST_EVIDENCE = -8, 16


class View(NamedTuple):
    """The empty space that one scan saw."""

    image: RangeImage
    sensor_from_keyframe: Array


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The thinned points of several scans, in a frame at the sensor whose z is about up."""

    points: Points
    intensities: NDArray[np.float32]
    origins: Points  # where the sensor was for each scan
    origin_indices: NDArray[np.uint8]  # from which of them each point was seen
    voxel_m: float  # the spacing of the points
    sensor_height_m: float  # above the floor
    evidence: NDArray[np.int8] | None = None  # that each point stands still; None if all do

    def seen_by(self, views: Iterable[View], views_from_own: Array) -> "Keyframe":
        """With the evidence of further scans, which may be another keyframe's."""
        total = np.zeros(len(self.points), np.int16)
        for image, sensor_from_keyframe in views:
            total += image.look_at(self.points, sensor_from_keyframe @ views_from_own)
        if self.evidence is not None:
            total += self.evidence
        evidence = total.clip(_LEAST_EVIDENCE, _MOST_EVIDENCE).astype(np.int8)
        return dataclasses.replace(self, evidence=evidence)

    def still(self) -> "Keyframe":
        """Without what has moved."""
        if self.evidence is None:
            return self
        kept = np.flatnonzero(self.evidence >= 0)
        return dataclasses.replace(
            self,
            points=self.points.take(kept, axis=0),
            intensities=self.intensities[kept],
            origin_indices=self.origin_indices[kept],
            evidence=None,
        )


class PlacedKeyframe(NamedTuple):
    keyframe: Keyframe
    map_from_keyframe: Array
