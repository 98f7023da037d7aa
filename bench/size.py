"""Time and memory with large clouds and on long runs. Memory is read from Linux's /proc."""

import ctypes
import dataclasses
import re
import time
from itertools import islice
from pathlib import Path

import numpy as np

from mad_icp_ros import Odometry, Status
from mad_icp_ros.common.arrays import MAX_POINTS
from mad_icp_ros.sim.motion import Trajectory, clock, rigid
from mad_icp_ros.sim.roads import street
from mad_icp_ros.sim.scene import Scene, stamp_of
from mad_icp_ros.sim.sensors import HDL64, OS0_128, VLP16, Sensor
from mad_icp_ros.sim.shapes import Shapes

from .sequences import AnyScan, scene_of, setup_of
from .speed import THREADS, ours, race
from .tables import Row, print_table
from .trial import Trial

_BLOCK_M, _SPEED = 300.0, 10.0


class MemoryMeter:
    """The growth of this process's resident memory since the meter was made, in MB."""

    def __init__(self) -> None:
        ctypes.CDLL(None).malloc_trim(0)  # else freed memory would be used again unseen
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak
        self._start_mb = self._read_mb("VmRSS")

    def now_mb(self) -> float:
        return self._read_mb("VmRSS") - self._start_mb

    def peak_mb(self) -> float:
        return self._read_mb("VmHWM") - self._start_mb

    @staticmethod
    def _read_mb(field: str) -> float:
        status = Path("/proc/self/status").read_text()
        return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def _cost(trial: Trial, name: str, sensor: Sensor, count: int) -> dict[str, float]:
    """Time and memory for the start of a scene, seen by another sensor."""
    scene = dataclasses.replace(scene_of(name, trial.seed), sensor=sensor)
    scans: list[AnyScan] = list(islice(scene.scans(), trial.scans or count))
    config = trial.config(setup_of(scene), threads=THREADS)
    meter = MemoryMeter()
    times_ms = race({"ours": ours(config)}, scans)["ours"]
    return {
        "Points": float(np.mean([len(scan.points) for scan in scans])),
        "Mean time, ms": float(times_ms.mean()),
        "Peak memory, MB": meter.peak_mb(),
    }


def scaling(trial: Trial) -> None:
    """Ten times the points, and how quickly a cloud past the limit is refused."""
    dense = dataclasses.replace(HDL64, columns=10 * HDL64.columns)
    small, large = (_cost(trial, "city", sensor, 25) for sensor in (HDL64, dense))
    ratios = {key: large[key] / small[key] for key in small}
    print_table(
        "Ten times the points", {"HDL-64E": small, "Ten times": large, "Ratio": ratios}, "Cloud"
    )

    odometry, points = Odometry(), np.ones((MAX_POINTS + 1, 3), np.float32)
    began = time.perf_counter()
    status = odometry.register(points, stamp_of(0)).status
    print(
        f"\n{len(points):,} points: {status.name} in {1e3 * (time.perf_counter() - began):.2f} ms"
    )


def memory(trial: Trial) -> None:
    """The core's memory on 128-beam scans."""
    names = trial.names(["stairwell", "city", "forest"])
    print_table("128 beams", {name: _cost(trial, name, OS0_128, 150) for name in names})


def endurance(trial: Trial) -> None:
    """50,000 small scans along 50 km of street."""
    scene = _endless_street(trial.seed)
    block, total = list(scene.scans()), trial.scans or 50_000
    odometry = Odometry(trial.config(setup_of(scene), threads=THREADS))
    meter = MemoryMeter()
    rows: dict[str, Row] = {}
    for part in np.array_split(np.arange(total), 5):
        began, keyframes, untracked = time.perf_counter(), 0, 0
        for index in map(int, part):
            scan = block[index % len(block)]
            estimate = odometry.register(
                scan.points, stamp_of(index / scene.sensor.rate), scan.offsets
            )
            keyframes += estimate.new_keyframe
            untracked += estimate.status is not Status.TRACKING
        rows[f"to {part[-1] + 1:,}"] = {
            "Mean time, ms": 1e3 * (time.perf_counter() - began) / len(part),
            "Memory, MB": meter.now_mb(),
            "Keyframes added": keyframes,
            "Not TRACKING": untracked,
            "Last speed, m/s": float(np.linalg.norm(estimate.twist[:3])),
        }
    print_table(
        f"New ground at {_SPEED:g} m/s, {len(block[0].points):,} points a scan", rows, "Scans"
    )


def _endless_street(seed: int) -> Scene:
    """A drive past one block of a street whose blocks are all alike.

    Played again and again, its scans lead ever onward. A block is far longer than the sensor's
    range, so to the odometry all of it is new ground.
    """
    shapes = Shapes()
    for start in (-_BLOCK_M, 0.0, _BLOCK_M):
        street(shapes, np.random.default_rng(seed), start, _BLOCK_M)
    shapes.ground()
    track = np.outer(clock(_BLOCK_M / _SPEED + 1), (_SPEED, 0, 0, 0, 0, 0))
    sensor = dataclasses.replace(VLP16, columns=200, max_range=60.0)
    return Scene(
        "street",
        seed,
        _BLOCK_M / _SPEED,
        sensor,
        shapes.table(),
        Trajectory(track),
        rigid((0, 0, 1.73)),
    )
