"""The recordings, each with poses to judge by."""

import functools
from typing import NamedTuple

from mad_icp_ros.sensors.scan_reader import Scan

from ..cache import cached, fingerprint
from ..peers import PAPER, floor_trajectory
from ..sequences import Sequence, recorded, reference_of, thinned
from ..timed_poses import TimedPoses, sweep_times_s
from .plane_adjustment import adjusted

_ADJUSTED_POINTS = 800_000  # of all scans together
# Over a short run, their references err by two thirds of what a verdict tolerates, or more.
_TOO_COARSE = ("kinect_room", "kitti_imu")


class Recording(NamedTuple):
    sequence: Sequence
    scans: list[Scan]
    truth: TimedPoses  # for short runs
    given: TimedPoses | None  # for drift, as a refinement mends only what is near


@functools.cache
def recording(name: str) -> Recording:
    sequence, given = recorded(name), reference_of(name)
    scans = [scan for scan in sequence.scans if isinstance(scan, Scan)]
    is_fine = name not in _TOO_COARSE
    return Recording(sequence, scans, given if given and is_fine else _refined(sequence), given)


def _refined(sequence: Sequence) -> TimedPoses:
    """From the reference, or else from `paper`, so that no change to our estimator moves it."""
    poses = sequence.references[-1] if sequence.references else floor_trajectory(PAPER, sequence)
    rough = TimedPoses(sweep_times_s(sequence.scans), poses)

    def adjust() -> TimedPoses:
        samples = (thinned(scan, _ADJUSTED_POINTS // len(poses)) for scan in sequence.scans)
        placed = [rough.placed(scan).astype(float) for scan in samples]
        return TimedPoses(rough.times_s, adjusted(poses, placed, size_of(sequence)))

    return cached(f"references/{sequence.name}-{fingerprint(poses)}", adjust)


def size_of(sequence: Sequence) -> float:
    """That of its planes, as a share of a street's."""
    return 1 / 6 if sequence.setup.place == "room" else 1.0
