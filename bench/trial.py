"""What the command line asks of a benchmark, and our own odometry set up accordingly."""

import dataclasses
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mad_icp_ros import Config, Estimate, Odometry
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.sim.imu_replay import ImuReplay
from mad_icp_ros.sim.scene import Scene, SimScan

from .sequences import REPORT_SEED, SIMULATED, AnyScan, Sequence, Setup, recorded, simulated


@dataclasses.dataclass(frozen=True)
class Trial:
    seed: int = REPORT_SEED
    only: tuple[str, ...] = ()  # sequences; none for each benchmark's own choice
    scans: int | None = None  # the most to take of each
    peers: bool = True
    variants: bool = True
    overrides: Mapping[str, object] = dataclasses.field(default_factory=dict)
    runs: int | None = None  # where they are drawn at random
    with_held_out: bool = True  # the recordings and the kinds of place that nothing is tuned on
    is_quick: bool = False
    peer_runs: int | None = None  # of those runs, the most that the plain methods take part in
    keeps_peers: bool = False  # their drift is taken from the manual

    def names(self, usual: Iterable[str]) -> list[str]:
        return [name for name in usual if not self.only or name in self.only]

    def sequences(self, usual: Iterable[str]) -> Iterator[Sequence]:
        """One at a time, as they are large. A missing recording is left out, with a note."""
        for name in self.names(usual):
            print(f"{name} ...", file=sys.stderr)
            try:
                yield (
                    simulated(name, self.seed, self.scans)
                    if name in SIMULATED
                    else recorded(name, self.scans)
                )
            except InputError as error:
                print(f"leaving out {name}: {error}", file=sys.stderr)

    def config(self, setup: Setup, params_file: Path | None = None, **changes: Any) -> Config:
        """The sensor's preset, with the ranges that the peers get too."""
        ranges = {"min_range": setup.min_range, "max_range": setup.max_range}
        return load_settings(
            setup.preset, params_file, {**ranges, **self.overrides, **changes}
        ).config


def track(config: Config, scans: Iterable[AnyScan]) -> list[Estimate]:
    odometry = Odometry(config)
    return [odometry.register(scan.points, scan.stamp_ns, scan.offsets) for scan in scans]


def track_scene(
    config: Config, scene: Scene, scans: Iterable[SimScan], imu: bool = False, wheels: bool = False
) -> list[Estimate]:
    register = scene_tracker(config, scene, imu, wheels)
    return [register(scan) for scan in scans]


def scene_tracker(
    config: Config, scene: Scene, imu: bool = False, wheels: bool = False
) -> Callable[[SimScan], Estimate]:
    """Registers the next scan with the scene's other sensors. It is not told the IMU's mount."""
    tracker, replay = Tracker(config), ImuReplay(scene) if imu else None

    def register(scan: SimScan) -> Estimate:
        if replay:
            replay.feed(tracker.add_imu, scan)
        twist = scene.wheels_for(scan) if wheels else None
        return tracker.register(scan.points, scan.stamp_ns, scan.offsets, wheels=twist)

    return register


def poses(estimates: Iterable[Estimate | SimScan]) -> Array:
    return np.array([estimate.pose for estimate in estimates])
