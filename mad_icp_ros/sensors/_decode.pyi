from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def decode(
    data: memoryview,
    shape: tuple[int, int],
    steps: tuple[int, int],
    big_endian: bool,
    xyz: Sequence[tuple[int, int]],
    time: tuple[int, int] | None,
    range_m: tuple[float, float],
) -> tuple[NDArray[np.float32], NDArray[np.float64], int | float, float, float]:
    """The points within range, their ticks after the first one's time, that time, and the least
    and greatest tick. Fields are (offset, datatype); shape and steps are (rows, points).
    """
