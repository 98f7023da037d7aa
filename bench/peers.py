"""The other odometry packages behind one interface, and the settings that each is tried with."""

import math
import multiprocessing
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mad_icp_ros import Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.parameters.settings import load_settings

from .cache import CHECKOUT, cached, fingerprint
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


def small_gicp(setup: Setup, threads: int, voxel_m: float) -> Register:
    """Scan-to-model VGICP at a constant velocity, on points thinned to a quarter of the voxel."""
    import small_gicp as gicp

    model, poses = gicp.GaussianVoxelMap(voxel_m), [np.eye(4), np.eye(4)]
    model.set_lru(horizon=100, clear_cycle=10)

    def register(scan: AnyScan) -> Array:
        points = scan.points.astype(np.float64)
        cloud = gicp.preprocess_points(points, voxel_m / 4, num_threads=threads)[0]
        pose = poses[-1] @ np.linalg.solve(*poses)
        # Else rounding grows from scan to scan, until the pose is no rotation.
        pose[:3, :3] = Rotation.from_matrix(pose[:3, :3]).as_matrix()
        if model.size():
            options = {"max_correspondence_distance": voxel_m, "num_threads": threads}
            pose = gicp.align(model, cloud, pose, **options).T_target_source
        model.insert(cloud, pose)
        poses[:] = poses[-1], np.array(pose)
        return poses[-1]

    return register


def paper(setup: Setup, threads: int) -> Register:
    """Our implementation of the published method."""
    given = {"min_range": setup.min_range, "max_range": setup.max_range, "threads": threads}
    odometry = Odometry(load_settings(setup.preset, CHECKOUT / "config/paper.yaml", given).config)
    return lambda scan: odometry.register(scan.points, scan.stamp_ns, scan.offsets).pose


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

    def started(self, setup: Setup, threads: int, **settings: Any) -> Register:
        self.version()  # for its clear error, where the package is missing
        return self.start(setup, threads, **settings)

    def trajectory(self, sequence: Sequence, settings: Settings) -> Array:
        """The poses of one run, cached by the scans, the peer's version and its settings."""

        def run() -> Array:
            register = self.start(sequence.setup, threads=1, **settings)
            return np.array([register(scan) for scan in sequence.scans])

        samples = [scan.points[::100] for scan in sequence.scans]
        stamps = [scan.stamp_ns for scan in sequence.scans]
        given = sequence.setup[2:], self.version(), sorted(settings.items())
        name = f"peers/{sequence.name}-{self.package}-{fingerprint(*samples, stamps, *given)}"
        return cached(name, lambda: _unless_it_crashes(run, sequence))


def _unless_it_crashes(run: Callable[[], Array], sequence: Sequence) -> Array:
    """In a process of its own, as a peer may crash on a scan that is all dust. That gives NaN."""
    context, shape = multiprocessing.get_context("fork"), (len(sequence.scans), 4, 4)
    poses = np.frombuffer(context.RawArray("d", math.prod(shape))).reshape(shape)
    poses.fill(np.nan)
    process = context.Process(target=lambda: np.copyto(poses, run()))
    process.start()
    process.join()
    if process.exitcode:
        print(f"a peer crashed on {sequence.name}", file=sys.stderr)
    return poses.copy()


MAD_ICP, KISS_ICP, GENZ_ICP, SMALL_GICP = (
    Peer("mad-icp", mad_icp),
    Peer("kiss-icp", kiss_icp),
    Peer("genz-icp", genz_icp),
    Peer("small-gicp", small_gicp),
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


PAPER = "`paper`"
FLOOR = (PAPER, "KISS-ICP", "small_gicp")  # the plain methods, which ours should never be behind


def floor_trajectory(method: str, sequence: Sequence) -> Array:
    """With the one setting that a user would choose for the kind of place."""
    voxel_m, is_timed = _KISS_VOXEL_M[sequence.setup.place], sequence.scans[0].offsets is not None
    entries: dict[str, tuple[Peer, Settings]] = {
        PAPER: (Peer("mad_icp_ros", paper), {}),
        "KISS-ICP": (KISS_ICP, {"deskew": is_timed, "voxel_size": voxel_m}),
        "small_gicp": (SMALL_GICP, {"voxel_m": voxel_m}),
    }
    peer, settings = entries[method]
    return peer.trajectory(sequence, settings)


def racers(sequence: Sequence, threads: int) -> dict[str, Register]:
    """With their defaults. small_gicp has none, and gets the voxel for the kind of place."""
    setup = sequence.setup
    return {
        "MAD-ICP": MAD_ICP.started(setup, threads),
        "KISS-ICP": KISS_ICP.started(setup, threads),
        "small_gicp": SMALL_GICP.started(setup, threads, voxel_m=_KISS_VOXEL_M[setup.place]),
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
