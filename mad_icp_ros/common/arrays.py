"""Arrays on their way in from callers, and out to them."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

MAX_POINTS = 8_000_000


def as_numbers(values: ArrayLike, name: str) -> NDArray[np.floating]:
    """`values` as an array of real numbers, without a copy where they are one."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be an array of numbers, with rows of one length") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be an array of real numbers, not of {array.dtype}")
    return array


def as_points(values: ArrayLike, name: str = "points") -> NDArray[np.floating]:
    """`values` as N x 3."""
    array = as_numbers(values, name)
    if array.size == 0:
        return np.empty((0, 3), np.float32)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{name} has the shape {array.shape}: it must be N x 3")
    return array


def for_core(array: NDArray[np.floating]) -> NDArray[np.float32]:
    """Contiguous float32. What is too large for that becomes infinite, and is dropped later."""
    if array.dtype == np.float32 and array.flags.c_contiguous and array.flags.aligned:
        return cast("NDArray[np.float32]", array)  # as from most drivers
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array, np.float32, ["C", "A"])


def freeze_arrays(record: object) -> None:
    """Replace the arrays of a frozen dataclass with copies that cannot be written to."""
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            object.__setattr__(record, name, frozen(value))


def frozen(array: ArrayLike) -> NDArray[np.float64]:
    """A copy that cannot be written to."""
    copy = np.array(array, np.float64)
    copy.flags.writeable = False
    return copy
