"""Carries a value of each point past the core's filter, which keeps only the points' order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import as_numbers, for_core
from ..common.errors import InputError
from ..parameters.estimator import Config

_Floats = NDArray[np.float32]


def with_values(
    deskewed: _Floats,
    values: ArrayLike,
    points: _Floats,
    offsets: _Floats | None,
    config: Config,
    body: tuple[_Floats, NDArray[Any]],
) -> _Floats:
    """N x 4, from one value for each of `points`. `body` is boxes and `base_from_sensor`."""
    column = for_core(as_numbers(values, "intensities"))
    if column.shape != (len(points),):
        raise InputError(f"intensities has the shape {column.shape}: it must be ({len(points)},)")
    if len(column) != len(deskewed):
        # Those that pass by the widest margins, so that rounding cannot change their number.
        margins_m = _margins_m(points, offsets, config, body)
        column = column[np.sort(np.argsort(-margins_m, kind="stable")[: len(deskewed)])]
    return np.column_stack([deskewed, column])


def _margins_m(
    points: _Floats, offsets: _Floats | None, config: Config, body: tuple[_Floats, NDArray[Any]]
) -> NDArray[np.float64]:
    """How far each point is from being dropped; NaN, which sorts last, if it is not finite."""
    boxes, base_from_sensor = body
    with np.errstate(invalid="ignore"):
        ranges_m = np.sqrt(np.einsum("ij,ij->i", points, points, dtype=float))
        margins_m = np.minimum(ranges_m - max(config.min_range, 1e-3), config.max_range - ranges_m)
        in_base = (
            np.einsum("ij,nj->in", base_from_sensor[:3, :3], points) + base_from_sensor[:3, 3:]
        )
        for box in boxes[:, :, None]:
            outside_m = np.maximum(box[:3] - in_base, in_base - box[3:]).max(axis=0)
            margins_m = np.minimum(margins_m, outside_m)
        if offsets is not None:
            margins_m[~np.isfinite(offsets)] = np.nan
    return np.asarray(np.minimum(margins_m, 0.01))  # the many ties sort fast
