"""Trajectory files in the TUM and KITTI formats, and the matching of two trajectories."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ..common.errors import InputError
from ..common.rigid import Array
from ..recordings.scan_stamps import read_time_list
from .pose_columns import TUM_COLUMNS, read_pose_table

_KITTI_COLUMNS = 12
_SAME_TIME_S = 0.01  # as in evo
_LONGEST_GAP_S = 0.5
_LARGEST_NUMBER = 1e20  # squares stay finite


@dataclass(frozen=True)
class Trajectory:
    poses: Array  # N x 4 x 4
    times_s: Array | None  # increasing; a KITTI file has none
    is_kitti: bool = False


def seconds_text(stamp_ns: int) -> str:
    """Exact, which a float would not be."""
    return f"{Decimal(stamp_ns).scaleb(-9):.9f}"


def tum_line(stamp_ns: int, pose: Array) -> str:
    """`t x y z qx qy qz qw`, with the stamp exact."""
    numbers = [*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3].copy()).as_quat()]
    return " ".join([seconds_text(stamp_ns), *(f"{number:.9f}" for number in numbers)]) + "\n"


def geodetic_lines(rows: Iterable[tuple[int, Array]]) -> Iterator[str]:
    """A table of stamps and positions, with its heading. The last digits are a tenth of a mm."""
    yield "stamp,latitude,longitude,altitude\n"
    for stamp_ns, (latitude, longitude, altitude) in rows:
        yield f"{seconds_text(stamp_ns)},{latitude:.9f},{longitude:.9f},{altitude:.4f}\n"


def kitti_line(pose: Array) -> str:
    """The upper three rows of the pose."""
    return " ".join(f"{number:.9e}" for number in pose[:3].ravel()) + "\n"


def read_trajectory(
    path: Path, kitti_times: Path | None = None, warn: Callable[[str], None] = lambda _: None
) -> Trajectory:
    """Read either format. `kitti_times` lists a time for each line of a KITTI file."""
    table = _read_poses(path)
    poses = np.tile(np.eye(4), (len(table), 1, 1))
    if table.shape[1] == TUM_COLUMNS:
        _check_rotations(path, np.abs(np.linalg.norm(table[:, 4:], axis=1) - 1))
        poses[:, :3, :3] = Rotation.from_quat(table[:, 4:]).as_matrix()
        poses[:, :3, 3] = table[:, 1:4]
        return _in_time_order(poses, table[:, 0])
    poses[:, :3] = table.reshape(-1, 3, 4)
    rotations = poses[:, :3, :3]
    skew = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    _check_rotations(path, np.maximum(skew, np.abs(np.linalg.det(rotations) - 1)))
    if kitti_times is None:
        return Trajectory(poses, None, is_kitti=True)
    times_s = np.array([stamp_ns / 10**9 for stamp_ns in read_time_list(kitti_times, warn)])
    if len(times_s) != len(poses):
        raise InputError(
            f"{kitti_times} has {len(times_s)} times for the {len(poses)} poses of {path}: "
            "give one time a pose"
        )
    return replace(_in_time_order(poses, times_s), is_kitti=True)


def match(estimate: Trajectory, reference: Trajectory) -> tuple[Array, Array]:
    """Pairs of poses that are true at the same time, as (estimate, reference)."""
    if estimate.times_s is None or reference.times_s is None:
        if len(estimate.poses) != len(reference.poses):
            raise InputError(
                f"a KITTI file has no times, and {len(estimate.poses)} poses cannot be matched "
                f"with {len(reference.poses)} line by line: give its times with --times"
            )
        return estimate.poses, reference.poses
    # Interpolate the denser one. When they are alike, that is the reference.
    if _period_s(estimate.times_s) < 0.9 * _period_s(reference.times_s):
        covered, sampled = _sample(estimate.poses, estimate.times_s, reference.times_s)
        pairs = sampled, reference.poses[covered]
    else:
        covered, sampled = _sample(reference.poses, reference.times_s, estimate.times_s)
        pairs = estimate.poses[covered], sampled
    if len(covered) < 2:
        raise InputError(
            f"the estimate ({_span(estimate.times_s)}) and the reference "
            f"({_span(reference.times_s)}) share fewer than two times: "
            "stamp both by one clock, in seconds"
        )
    return pairs


def read_as_w_first(poses: Array) -> Array:
    """The poses of a file that was read as TUM, if its quaternions in truth begin with w."""
    quaternions = Rotation.from_matrix(poses[:, :3, :3].copy()).as_quat()
    moved = poses.copy()
    moved[:, :3, :3] = Rotation.from_quat(np.roll(quaternions, -1, axis=1)).as_matrix()
    return moved


def _read_poses(path: Path) -> Array:
    table = read_pose_table(path)
    if len(table) < 2 or table.shape[1] not in (TUM_COLUMNS, _KITTI_COLUMNS):
        raise InputError(
            f"{path} is a table of {len(table)} by {table.shape[1]} numbers: "
            "give two or more lines, each with 8 (TUM) or 12 (KITTI) numbers, "
            "or name the columns t x y z qx qy qz qw in a heading"
        )
    if np.abs(table).max() > _LARGEST_NUMBER:
        raise InputError(f"{path} holds a number above {_LARGEST_NUMBER:g}: use metres and seconds")
    return table


def _check_rotations(path: Path, faults: Array) -> None:
    for faulty in np.flatnonzero(faults > 0.1)[:1]:
        raise InputError(
            f"row {faulty + 1} of {path} holds no rotation: the columns must be "
            "t x y z qx qy qz qw, or a 3 x 4 matrix row by row"
        )


def _in_time_order(poses: Array, times_s: Array) -> Trajectory:
    """Sorted, with the first pose of each time."""
    unique_s, rows = np.unique(times_s, return_index=True)
    return Trajectory(poses[rows], unique_s)


def _period_s(times_s: Array) -> float:
    return float(np.median(np.diff(times_s))) if len(times_s) > 1 else np.inf


def _span(times_s: Array) -> str:
    return f"{times_s[0]:.3f} to {times_s[-1]:.3f} s"


def _sample(poses: Array, times_s: Array, wanted_s: Array) -> tuple[list[int], Array]:
    """Which of `wanted_s` the trajectory covers, and its poses at those times."""
    if len(times_s) < 2:
        return [], poses[:0]
    after = np.searchsorted(times_s, wanted_s).clip(1, len(times_s) - 1)
    before_s, after_s = times_s[after - 1], times_s[after]
    nearest_s = np.where(wanted_s - before_s < after_s - wanted_s, before_s, after_s)
    is_same = np.abs(nearest_s - wanted_s) <= min(_SAME_TIME_S, _period_s(times_s) / 10)
    is_between = (before_s <= wanted_s) & (wanted_s <= after_s)
    covered = is_same | (is_between & (after_s - before_s <= _LONGEST_GAP_S))
    at_s = np.where(is_same, nearest_s, wanted_s)[covered]
    sampled = np.tile(np.eye(4), (len(at_s), 1, 1))
    if len(at_s):
        rotation_at = Slerp(times_s, Rotation.from_matrix(poses[:, :3, :3]))
        sampled[:, :3, :3] = rotation_at(at_s).as_matrix()
        for axis in range(3):
            sampled[:, axis, 3] = np.interp(at_s, times_s, poses[:, axis, 3])
    return np.flatnonzero(covered).tolist(), sampled
