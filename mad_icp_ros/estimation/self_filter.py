"""The advice that is given when points are seen to travel with the sensor."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common.rigid import Array

_MARGIN_M = 0.08  # for the noise, and for what the beams only graze


def boxes_in_base(sensor_boxes: ArrayLike, base_from_sensor: Array) -> list[float]:
    """Boxes of the base frame round those of the sensor's, as `self_filter_boxes` takes them."""
    numbers: list[float] = []
    for bounds in np.reshape(sensor_boxes, (-1, 2, 3)):
        corners = np.array(list(itertools.product(*bounds.T)))
        corners = corners @ base_from_sensor[:3, :3].T + base_from_sensor[:3, 3]
        box = np.concatenate([corners.min(axis=0) - _MARGIN_M, corners.max(axis=0) + _MARGIN_M])
        numbers += (box.round(2) + 0.0).tolist()  # the sum turns -0.0 into 0.0
    return numbers


def advice(present: Sequence[float], found: Sequence[float], base_frame: str) -> str:
    return (
        "some points travel with the sensor: if they are on the robot or its load, set "
        f"self_filter_boxes to {[*present, *found]}, which is in the frame {base_frame!r}"
    )
