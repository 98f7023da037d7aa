"""The odometry's pose at every scan, and its correction by the pose graph."""

import array
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..common.rigid import Array

# `looseness_m` is the effective length so far: the distance driven, and more where it was unsure.
SCAN = np.dtype([("stamp_ns", "<i8"), ("looseness_m", "<f8"), ("odom_pose", "<f8", (4, 4))])
_RECENT_SCANS = 300


class Route:
    """It grows from these scans."""

    def __init__(self, scans: NDArray[Any] | None = None) -> None:
        self._rows = array.array("B", b"" if scans is None else scans.tobytes())

    def __len__(self) -> int:
        return len(self._rows) // SCAN.itemsize

    def forget_from(self, scan: int) -> None:
        """Drop the scans from this one up to the latest few."""
        del self._rows[scan * SCAN.itemsize : -_RECENT_SCANS * SCAN.itemsize]

    def add(self, stamp_ns: int, odom_from_base: Array, effective_length_m: float) -> None:
        self._rows.frombytes(
            np.array((stamp_ns, effective_length_m, odom_from_base), SCAN).tobytes()
        )

    def scans(self) -> NDArray[Any]:
        return np.frombuffer(self._rows.tobytes(), SCAN)

    def at(self, stamp_ns: int) -> tuple[Array, float] | None:
        """The pose and the effective length at a recent time."""
        recent = np.frombuffer(self._rows[-_RECENT_SCANS * SCAN.itemsize :], SCAN)
        return scan_at(recent, stamp_ns)


def scan_at(scans: NDArray[Any], stamp_ns: int) -> tuple[Array, float] | None:
    """The pose and the effective length between the last two scans that enclose a time."""
    stamps_ns = scans["stamp_ns"]
    enclosing = np.flatnonzero((stamps_ns[:-1] <= stamp_ns) & (stamp_ns <= stamps_ns[1:]))
    if not len(enclosing):
        return None
    pair = scans[enclosing[-1] :][:2]
    early_ns, late_ns = pair["stamp_ns"].tolist()
    share = (stamp_ns - early_ns) / max(late_ns - early_ns, 1)
    pose = _between(pair["odom_pose"][:1], pair["odom_pose"][1:], np.array([share]))[0]
    return pose, float(pair["looseness_m"] @ [1 - share, share])


def corrected(scans: NDArray[Any], effective_length_m: Array, map_from_odom: Array) -> Array:
    """The poses in the map, from the effective length and the correction at each node.

    Between two nodes the correction changes where the odometry was least sure.
    """
    if len(scans) == 0:
        return np.empty((0, 4, 4))
    places = np.interp(scans["looseness_m"], effective_length_m, np.arange(len(effective_length_m)))
    before = places.astype(int)
    after = np.minimum(before + 1, len(effective_length_m) - 1)
    early, late = (map_from_odom[nodes] @ scans["odom_pose"] for nodes in (before, after))
    return _between(early, late, places % 1)


def _between(early: Array, late: Array, shares: Array) -> Array:
    turns = Rotation.from_matrix(early[:, :3, :3].transpose(0, 2, 1) @ late[:, :3, :3])
    partly = Rotation.from_rotvec(shares[:, None] * turns.as_rotvec()).as_matrix()
    poses = early.copy()
    poses[:, :3, :3] = early[:, :3, :3] @ partly
    poses[:, :3, 3] += shares[:, None] * (late[:, :3, 3] - early[:, :3, 3])
    return poses
