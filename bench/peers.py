"""The other odometry packages behind one interface, and the settings that each is tried with."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array

from .cache import cached, fingerprint
from .sequences import AnyScan, Sequence, Setup

Register = Callable[[AnyScan], Array]  # takes the next scan, and gives its pose
Settings = dict[str, Any]


def sweep_fractions(scan: AnyScan) -> Array:
    if scan.offsets is None:
        return np.empty(0)
    return np.asarray((scan.offsets - scan.offsets.min()) / np.ptp(scan.offsets), np.float64)


def mad_icp(setup: Setup, threads: int, deskew: bool = False, **changes: float) -> Register:
    """The authors' program, with its defaults."""
    from mad_icp.src.pybind.pypeline import Pipeline, VectorEigen3d

    defaults = {
        "b_max": 0.2,
        "b_min": 0.1,
        "b_ratio": 0.02,
        "p_th": 0.8,
        "rho_ker": 0.1,
        "num_keyframes": 4,
    }
    pipeline = Pipeline(
        setup.rate, deskew, num_threads=threads, realtime=False, **(defaults | changes)
    )

    def register(scan: AnyScan) -> Array:
        pipeline.compute(scan.stamp_ns * 1e-9, VectorEigen3d(scan.points.astype(np.float64)))
        return np.array(pipeline.currentPose())

    return register


def kiss_icp(setup: Setup, threads: int, deskew: bool = True, voxel_size: float = 0.0) -> Register:
    """Its default voxel is a hundredth of the range."""
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig(
        data={"min_range": setup.min_range, "max_range": setup.max_range, "deskew": deskew},
        mapping={"voxel_size": voxel_size or setup.max_range / 100},
        registration={"max_num_threads": threads},
    )
    return _frame_by_frame(KissICP(config))


def genz_icp(setup: Setup, threads: int, deskew: bool, tuning: str) -> Register:
    """`tuning` names one of its authors' parameter files. It ignores `threads`."""
    from genz_icp.config import load_config
    from genz_icp.genz_icp import GenZICP

    config = load_config(Path(tuning))
    config.data.min_range, config.data.max_range = setup.min_range, setup.max_range
    config.data.deskew = deskew
    return _frame_by_frame(GenZICP(config))


def _frame_by_frame(odometry: Any) -> Register:
    def register(scan: AnyScan) -> Array:
        odometry.register_frame(scan.points.astype(np.float64), sweep_fractions(scan))
        return np.array(odometry.last_pose)

    return register


@dataclass(frozen=True)
class Peer:
    package: str
    start: Callable[..., Callable[[Any], Array]]

    def version(self) -> str:
        try:
            return metadata.version(self.package)
        except metadata.PackageNotFoundError:
            raise InputError(f"{self.package} is missing: run bench/install_peers.sh") from None

    def trajectory(self, sequence: Sequence, settings: Settings) -> Array:
        """The poses of one run, cached by the scans, the peer's version and its settings."""

        def run() -> Array:
            register = self.start(sequence.setup, threads=1, **settings)
            return np.array([register(scan) for scan in sequence.scans])

        samples = [scan.points[::100] for scan in sequence.scans]
        key = fingerprint(*samples, sequence.setup[2:], self.version(), sorted(settings.items()))
        return cached(f"peers/{sequence.name}-{self.package}-{key}", run)


MAD_ICP, KISS_ICP, GENZ_ICP = (
    Peer("mad-icp", mad_icp),
    Peer("kiss-icp", kiss_icp),
    Peer("genz-icp", genz_icp),
)

_KISS_VOXEL_M = {"outdoor": 1.0, "indoor": 0.4, "corridor": 0.4, "room": 0.1}
_GENZ_TUNING = {"outdoor": "outdoor", "indoor": "indoor", "corridor": "corridor", "room": "indoor"}

# Changes to try as well, where the usual settings may not be a peer's best: finer maps in tight
# spaces, and the peers' own settings for KITTI.
_SMALL_LEAVES = {"b_max": 0.1, "b_min": 0.05}
_ALSO: dict[tuple[Peer, str], list[Settings]] = {
    (MAD_ICP, "room"): [_SMALL_LEAVES],
    (MAD_ICP, "kinect_room"): [_SMALL_LEAVES],
    (KISS_ICP, "stairwell"): [{"voxel_size": 0.2}],
    (KISS_ICP, "kinect_room"): [{"voxel_size": 0.05}],
    (KISS_ICP, "kitti_0001"): [{"voxel_size": 1.2}],
    (GENZ_ICP, "kitti_0001"): [{"tuning": "kitti"}],
}


def entrants(sequence: Sequence) -> dict[str, tuple[Peer, list[Settings]]]:
    """Each column of the table: a peer, and the settings of which its best result counts."""
    place, timed = sequence.setup.place, sequence.scans[0].offsets is not None
    usual: dict[str, tuple[Peer, Settings]] = {
        "MAD-ICP": (MAD_ICP, {"deskew": False}),
        "MAD-ICP, deskewed": (MAD_ICP, {"deskew": True}),
        "KISS-ICP": (KISS_ICP, {"deskew": timed, "voxel_size": _KISS_VOXEL_M[place]}),
        "GenZ-ICP": (GENZ_ICP, {"deskew": timed, "tuning": _GENZ_TUNING[place]}),
    }
    return {
        column: (peer, [base, *(base | also for also in _ALSO.get((peer, sequence.name), []))])
        for column, (peer, base) in usual.items()
    }
