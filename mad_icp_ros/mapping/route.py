"""The odometry's pose at every scan, and its correction by the pose graph."""

import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..common.rigid import Array


class Route:
    def __init__(self) -> None:
        self._stamps_ns = array.array("q")
        self._rows = array.array("d")  # the looseness so far, and the pose

    def add(self, stamp_ns: int, odom_from_base: Array, looseness_m: float) -> None:
        self._stamps_ns.append(stamp_ns)
        self._rows.extend([looseness_m, *odom_from_base.ravel().tolist()])

    def corrected(
        self, looseness_m: Sequence[float], map_from_odom: Array
    ) -> tuple[NDArray[np.int64], Array]:
        """Stamps and poses in the map, from the looseness and the correction at each node.

        Between two nodes the correction changes where the odometry was least sure.
        """
        rows = np.array(self._rows).reshape(-1, 17)
        if len(rows) == 0:
            return np.empty(0, np.int64), np.empty((0, 4, 4))
        places = np.interp(rows[:, 0], looseness_m, np.arange(len(looseness_m)))
        before, shares = places.astype(int), (places % 1)[:, None]
        after = np.minimum(before + 1, len(looseness_m) - 1)
        poses, late = (map_from_odom[n] @ rows[:, 1:].reshape(-1, 4, 4) for n in (before, after))
        turns = Rotation.from_matrix(poses[:, :3, :3].transpose(0, 2, 1) @ late[:, :3, :3])
        partly = Rotation.from_rotvec(shares * turns.as_rotvec()).as_matrix()
        poses[:, :3, :3] = poses[:, :3, :3] @ partly
        poses[:, :3, 3] += shares * (late[:, :3, 3] - poses[:, :3, 3])
        return np.array(self._stamps_ns, np.int64), poses
