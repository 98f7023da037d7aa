"""All that a saved map holds."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.rigid import Array
from .keyframe import PlacedKeyframe

Progress = Callable[[Sequence[Any], str], Iterable[Any]]
"""Passes on the items of a long job, which has a name."""


def quietly(items: Sequence[Any], _: str) -> Iterable[Any]:
    return items


class Contents(NamedTuple):
    keyframes: list[PlacedKeyframe]
    stamps_ns: NDArray[np.int64]
    poses: Array  # of the base in the map, one for each stamp
    closures: list[tuple[int, int]]  # the stamps of two scans at one place, the earlier first
