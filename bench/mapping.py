"""The mapper: its error beside KISS-SLAM, its closures, and its growth."""

import contextlib
import dataclasses
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mad_icp_ros import Map, Mapper, Odometry
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results.metrics import ate_rmse_m, path_length_m
from mad_icp_ros.sim.drifting import displacing, drifting_odometry, map_with_drift
from mad_icp_ros.sim.loops import flawed, make_loop
from mad_icp_ros.sim.scene import Scene
from mad_icp_ros.sim.sensors import AVIA, MID360, VLP16

from .cache import cached, fingerprint
from .cases import side_by_side
from .kiss_slam import SETTINGS, kiss_slam
from .sequences import Sequence, setup_of
from .tables import Row, print_table
from .trial import Trial

ROUTES = {  # the site, the laps, the sensor, and the kind of place
    "blocks": ("blocks", 3.0, VLP16, "outdoor"),
    "park": ("park", 2.2, AVIA, "outdoor"),
    "racks": ("racks", 2.0, VLP16, "indoor"),
    "doors": ("doors", 2.0, MID360, "indoor"),
}
_FALSE_M = 1.0  # look-alikes are 2.6 m apart or more
_CLOSED_M = 0.3
SLIGHT_DRIFT = (0, 0, 1e-4, 2e-6, 0, 0)  # for each metre: x, y, z, yaw, pitch and roll
QUICK = dataclasses.replace(VLP16, columns=900)


def loops(trial: Trial) -> None:
    """Absolute error and CPU time on routes with loops, beside the odometry and KISS-SLAM."""
    rows = {sequence.name: _loop_row(trial, sequence) for sequence in _loop_sequences(trial)}
    print_table("Absolute error in metres, and CPU time in ms a scan", rows)


def _loop_sequences(trial: Trial) -> Iterator[Sequence]:
    for name in trial.names(ROUTES):
        site, laps, sensor, place = ROUTES[name]
        scene = make_loop(site, trial.seed, laps, flawed(sensor))
        scans = list(scene.scans())
        truth = np.array([scan.pose for scan in scans])
        yield Sequence(name, setup_of(scene, place), list(scans), [truth])
    yield from trial.sequences(["livox_loop1"])


def _loop_row(trial: Trial, sequence: Sequence) -> Row:
    truth, count = sequence.references[0], len(sequence.scans)
    odometry, mapper = Odometry(trial.config(sequence.setup, threads=1)), Mapper()
    drifting, tracking_s, began_s = [], 0.0, time.process_time()
    for scan in sequence.scans:
        before_s = time.process_time()
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        tracking_s += time.process_time() - before_s
        mapper.add(estimate, odometry.deskewed)
        drifting.append(estimate.pose)
    site = mapper.finish()
    row = {
        "odometry": ate_rmse_m(np.array(drifting), truth),
        "ours": ate_rmse_m(site.poses, truth),
        "odometry, ms": 1e3 * tracking_s / count,
        "ours, ms": 1e3 * (time.process_time() - began_s) / count,
    }
    if trial.peers:
        for name, settings in zip(("default", "fine"), SETTINGS[sequence.setup.place], strict=True):
            if name == "fine" and not trial.variants:
                continue
            error_m, seconds = _kiss_run(sequence, settings)
            row |= {f"KISS-SLAM {name}": error_m, f"{name}, ms": 1e3 * seconds / count}
    print(sequence.name, row, file=sys.stderr)
    return row


def _kiss_run(sequence: Sequence, settings: tuple[float, float, float]) -> tuple[float, float]:
    def run() -> tuple[float, float]:
        import kiss_slam.slam as _  # noqa: F401 (before the clock starts)

        began_s = time.process_time()
        with contextlib.redirect_stdout(sys.stderr):
            poses = kiss_slam(sequence, *settings)
        return ate_rmse_m(poses, sequence.references[0]), time.process_time() - began_s

    key = fingerprint(*(scan.points[::100] for scan in sequence.scans), settings)
    return cached(f"peers/{sequence.name}-kiss-slam-{key}", run)


def closures(trial: Trial) -> None:
    """Whether a loop is closed after a drift of 20 m and 20 degrees."""
    cases: dict[str, Callable[..., Scene]] = {
        f"{site}, {name}": partial(make_loop, site, laps=1.35, **options)
        for site in ("blocks", "park", "racks", "doors")
        for name, options in list[tuple[str, dict[str, Any]]](
            [
                ("all round", {"sensor": QUICK}),
                ("narrow", {"sensor": AVIA}),
                ("opposite", {"sensor": QUICK, "turn_back": True}),
            ]
        )
        if (site, name) != ("doors", "opposite")  # it has no other way in
    }
    rows = {}
    for name, build in cases.items():
        runs = [_displaced(build(trial.seed + run)) for run in range(trial.runs or 3)]
        before_m, after_m, false = np.transpose(runs)
        rows[name] = {
            "closed": f"{np.count_nonzero(after_m < _CLOSED_M)} of {len(runs)}",
            "odometry, m": float(np.median(before_m)),
            "map, m": float(np.median(after_m)),
            "false closures": int(false.sum()),
        }
        print(name, rows[name], after_m, file=sys.stderr)
    print_table(
        "After a drift of 20 m and 20 degrees: median error at the loop's end", rows, "Site"
    )


def _displaced(scene: Scene) -> tuple[float, float, int]:
    run = map_with_drift(scene, *displacing(scene, share=0.75))
    return *run.end_errors_m(), int(np.count_nonzero(run.closure_errors_m() > _FALSE_M))


def lookalikes(trial: Trial) -> None:
    """False closures among like racks, like doors and like storeys, under random drift."""
    columns = "runs", "runs that closed", "closures", "false"
    rows: dict[str, Counter[str]] = {name: Counter(dict.fromkeys(columns, 0)) for name in _ALIKE}
    for name, errors_m in side_by_side(partial(_lookalike, trial.seed), range(trial.runs or 100)):
        counts = 1, int(len(errors_m) > 0), len(errors_m), int((errors_m > _FALSE_M).sum())
        rows[name].update(dict(zip(columns, counts, strict=True)))
    print_table("Closures in places that look alike", rows, "Site")


_ALIKE: dict[str, Callable[..., Scene]] = {
    "racks": partial(make_loop, "racks"),
    "racks with like loads": partial(make_loop, "racks", alike=True),
    "doors": partial(make_loop, "doors"),
    "storeys": partial(make_loop, "storeys", laps=0.7),
}


def _lookalike(first_seed: int, run: int) -> tuple[str, Array]:
    """The site, and the error of each closure."""
    name, seed = list(_ALIKE)[run % len(_ALIKE)], first_seed + run
    rng = np.random.default_rng([seed, 1])
    model = (QUICK, QUICK, MID360, AVIA)[rng.integers(4)]
    sensor = dataclasses.replace(flawed(model), divergence_rad=0.0)  # half the rays
    scene = _ALIKE[name](seed, sensor=sensor)
    # From a tenth of a degree to 20 degrees over 100 m; in every third run a loss of tracking.
    error = rng.normal(0, [2, 2, 2, 1, 0.2, 0.2]) * 10 ** rng.uniform(-4.7, -2.7)
    lost_s = rng.uniform(5, scene.duration_s - 5) + np.array([0, rng.uniform(1, 4)])
    errors_m = map_with_drift(scene, error, tuple(lost_s * (run % 3 == 0))).closure_errors_m()
    print(name, seed, sensor.preset, len(errors_m), errors_m.max(initial=0), file=sys.stderr)
    return name, errors_m


def growth(trial: Trial) -> None:
    """The size of the map over ten laps, and its cost over 1 km and 10 km of street."""
    streets = {
        "1 km of street": partial(make_loop, "blocks", trial.seed, 1.05, count=5),
        "10 km of street": partial(make_loop, "blocks", trial.seed, 1.005, count=58),
    }
    rows = {}
    for name, build in streets.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # for its own peak of memory
            rows[name] = pool.apply(_cost, (build,))
        print(name, rows[name], file=sys.stderr)
    print_table("The mapper alone, with the writing of its files", rows, "Route")
    print_table("Laps of a warehouse", dict(_lap_sizes(trial.seed)), "Laps")


def _lap_sizes(seed: int) -> Iterator[tuple[str, Row]]:
    scene, mapper = make_loop("racks", seed, 10, QUICK), Mapper()
    laps_at = {laps * len(scene) // 10: laps for laps in (1, 9, 10)}
    for count, (estimate, scan) in enumerate(drifting_odometry(scene, SLIGHT_DRIFT), 1):
        mapper.add(estimate, scan, scene.base_from_sensor)
        if count in laps_at:
            yield str(laps_at[count]), {"on disk, MB": _saved_size_mb(mapper.map())}


def _saved_size_mb(site: Map) -> float:
    with tempfile.TemporaryDirectory() as folder:
        site.save(folder)
        return sum(file.stat().st_size for file in Path(folder).rglob("*")) / 1e6


def _cost(build: Callable[[], Scene]) -> Row:
    scene, mapper, casting_s = build(), Mapper(), [0.0]

    def cast(scan: Callable[[], Any]) -> Any:
        before_s = time.process_time()
        points = scan()
        casting_s[0] += time.process_time() - before_s
        return points

    began_s = time.process_time()
    for estimate, scan in drifting_odometry(scene, SLIGHT_DRIFT):
        mapper.add(estimate, partial(cast, scan), scene.base_from_sensor)
    site = mapper.finish()
    return {
        "length, m": path_length_m(site.poses),
        "closures": len(site.closures),
        "on disk, MB": _saved_size_mb(site),
        "peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
        "CPU, s": time.process_time() - began_s - casting_s[0],
    }
