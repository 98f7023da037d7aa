import numpy as np
from numpy.typing import ArrayLike, NDArray

class World:
    def __init__(self, shapes: ArrayLike) -> None:
        """Take the N x 20 table of `Shapes.table`."""

    def cast(
        self,
        poses: ArrayLike,
        times_s: ArrayLike,
        directions: ArrayLike,
        max_range_m: float,
        seed: int,
    ) -> NDArray[np.float32]:
        """The K x B ranges of K firings of B beams; infinite where nothing is hit.

        Each firing has a time, the sensor's 4 x 4 pose, and B x 3 unit directions in its frame.
        """
