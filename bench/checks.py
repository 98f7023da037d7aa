"""How our odometry holds up: sparse scans, turned axes, rest, and the consistency of its status."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise, product

import numpy as np
from numpy.typing import NDArray

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results.metrics import drift_percent, orientation_errors_deg, path_length_m
from mad_icp_ros.sensors.scan_reader import Scan
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.scene import time_of

from .sequences import SIMULATED, AnyScan, scans_of, scene_of, setup_of
from .tables import Row, print_table
from .trial import Trial, poses, track, track_scene

_SILENT = "Wrong under TRACKING"
_AXES = {  # yaw, pitch and roll of the sensor
    "As recorded": (0, 0, 0),
    "Sideways": (90, 0, 0),
    "Upside down": (180, 0, 180),
    "Optical": (-90, 0, -90),
    "Oblique": (130, 40, -65),
}
_WHEELED_SCENES: dict[str, tuple[str, dict[str, bool]]] = {
    "corridor_brisk": ("corridor_brisk", {}),
    "tunnel": ("tunnel", {}),
    "tunnel, started inside": ("tunnel", {"start_inside": True}),
}


def sparse(trial: Trial) -> None:
    """Recordings with only every fifth scan, for several directions of the sensor's axes."""
    rows: dict[str, dict[str, float]] = {}
    for sequence in trial.sequences(["kitti_0001", "hesai_car"]):
        config = trial.config(sequence.setup)
        full = poses(track(config, sequence.scans))
        rows[sequence.name] = {}
        for label, angles in _AXES.items():
            extrinsics = rigid((0, 0, 0), np.radians(angles))
            last = track(config, (_turned(scan, extrinsics) for scan in sequence.scans[::5]))[-1]
            gap_m = np.linalg.norm((extrinsics @ last.pose - full[::5][-1])[:3, 3])
            rows[sequence.name][label] = float(100 * gap_m / path_length_m(full))
    print_table("Every fifth scan: distance from the full run's end, % of the path", rows)


def _turned(scan: AnyScan, extrinsics: Array) -> Scan:
    points = np.einsum("ni,ij->nj", scan.points, extrinsics[:3, :3]).astype(np.float32, order="C")
    offsets = None if scan.offsets is None else scan.offsets.astype(np.float64)
    return Scan(points, scan.stamp_ns, offsets)


def consistency(trial: Trial) -> None:
    """Recordings without a reference, against themselves with every second scan left out."""
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(["hesai_car", "vlp16_loop"]):
        config = trial.config(sequence.setup)
        full, half = (poses(track(config, sequence.scans[::step])) for step in (1, 2))
        rows[sequence.name] = {
            "Path, m": path_length_m(full),
            "Drift, %": drift_percent(half, full[::2]),
        }
    print_table("Half the scans against all", rows)


def shake(trial: Trial) -> None:
    """The waved Livox: is the orientation kept within 10 degrees, or else the loss reported?"""
    for sequence in trial.sequences(["livox_shake"]):
        estimates = track(trial.config(sequence.setup), sequence.scans)
        errors = orientation_errors_deg(poses(estimates), sequence.references[-1])
        row = {
            "Median, degrees": float(np.median(errors)),
            "Largest": float(errors.max()),
            "First scan over 10": next(iter(np.flatnonzero(errors > 10)), "none"),
            "First LOST": next(iter(np.flatnonzero(_is(estimates, Status.LOST))), "none"),
        }
        print_table("Error of orientation", {sequence.name: row | _status_counts(estimates)})


def perturbed(trial: Trial) -> None:
    """The Livox loops in 16 runs that differ only slightly, as one run may be lucky."""
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(["livox_loop1", "livox_loop2"]):
        truth, drifts, wrong_steps = sequence.references[-1], [], 0
        for min_range, scale in product((0.3, 0.5, 0.7, 1.0), (1.0, 1.0005, 1.001, 1.0015)):
            scans = (Scan(scale * scan.points, scan.stamp_ns, None) for scan in sequence.scans)
            estimates = track(trial.config(sequence.setup, min_range=min_range), scans)
            drifts.append(drift_percent(poses(estimates), truth))
            found, true = (np.linalg.solve(p[:-1], p[1:]) for p in (poses(estimates), truth))
            is_wrong = np.linalg.norm((found - true)[:, :3, 3], axis=1) > 0.2
            wrong_steps += int((is_wrong & _is(estimates[1:], Status.TRACKING)).sum())
        rows[sequence.name] = {
            "Mean drift, %": float(np.mean(drifts)),
            "Worst": max(drifts),
            "Steps over 0.2 m off under TRACKING, in all runs": wrong_steps,
        }
    print_table("With another `min_range`, and the points scaled by up to 0.15 %", rows)


def rest(trial: Trial) -> None:
    """Five seconds at rest in each scene, while its traffic moves."""
    rows: dict[str, Row] = {}
    for name in trial.names(SIMULATED):
        scene = scene_of(name, trial.seed, duration_s=5.0, at_rest=True)
        estimates = track(trial.config(setup_of(scene)), islice(scene.scans(), trial.scans))
        rows[name] = {
            "Farthest, mm": float(1e3 * np.linalg.norm(poses(estimates)[:, :3, 3], axis=1).max()),
            "Keyframes added": sum(estimate.new_keyframe for estimate in estimates[1:]),
        }
    print_table("At rest", rows)


def gaps(trial: Trial) -> None:
    """The scenes with a third of their scans dropped at random, and two seconds missing."""
    rows: dict[str, Row] = {}
    for sequence in trial.sequences(SIMULATED):
        count, rate = len(sequence.scans), sequence.setup.rate
        kept = np.random.default_rng(trial.seed).random(count) > 1 / 3
        kept[count // 2 : count // 2 + round(2 * rate)] = False
        estimates = track(
            trial.config(sequence.setup), (sequence.scans[i] for i in np.flatnonzero(kept))
        )
        drift = drift_percent(poses(estimates), sequence.references[-1][kept])
        rows[sequence.name] = {"Drift, %": drift} | _status_counts(estimates)
    print_table("Dropped scans and a gap", rows)


def seconds(trial: Trial) -> None:
    """Scans that are seconds apart: how many steps are right, flagged, or wrong under TRACKING."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    silent: dict[str, dict[str, int]] = defaultdict(dict)
    for sequence in trial.sequences([name for name in SIMULATED if name != "tunnel"]):
        every, rate = np.arange(len(sequence.scans)), round(sequence.setup.rate)
        patterns = {
            "1 s apart": every[::rate],
            "2 s apart": every[:: 2 * rate],
            "2 s of every 3 missing": every[every % (3 * rate) < rate],
        }
        for label, kept in patterns.items():
            estimates = track(trial.config(sequence.setup), (sequence.scans[i] for i in kept))
            verdicts = _verdicts(estimates, sequence.references[-1][kept])
            # Within a burst of scans only a fault counts.
            counts = Counter(
                verdict
                for verdict, step in zip(verdicts, np.diff(kept), strict=True)
                if step > 1 or verdict == _SILENT
            )
            totals[label].update(counts)
            silent[sequence.name][label] = counts[_SILENT]
    print_table("Steps across a gap", {label: dict(counts) for label, counts in totals.items()})
    print_table(_SILENT, dict(silent))


def _verdicts(estimates: list[Estimate], truth: Array) -> Iterator[str]:
    """A step is wrong beyond 5 degrees, or beyond 0.25 m and 3 % of its length."""
    found = poses(estimates)
    for i, (before, estimate) in enumerate(pairwise(estimates)):
        true_step = np.linalg.solve(truth[i], truth[i + 1])
        error = np.linalg.solve(true_step, np.linalg.solve(found[i], found[i + 1]))
        right = (
            np.linalg.norm(error[:3, 3]) < 0.25 + 0.03 * np.linalg.norm(true_step[:3, 3])
            and orientation_errors_deg(found[i : i + 2], truth[i : i + 2])[1] < 5
        )
        if estimate.status is Status.TRACKING and before.status is not Status.LOST:
            yield "Right" if right else _SILENT
        else:
            yield "Right, flagged" if right else "Wrong, flagged"


def calibration(trial: Trial) -> None:
    """Errors of the twist under `TRACKING` against its covariance, and all the statuses."""
    rows: dict[str, Row] = {}
    all_sigmas = []
    for sequence in trial.sequences(SIMULATED):
        estimates = track(trial.config(sequence.setup), sequence.scans)
        twists = np.array([estimate.twist for estimate in estimates])
        truths = scene_of(sequence.name, trial.seed).twist_at(
            [time_of(e.stamp_ns) for e in estimates]
        )
        sigmas = np.abs(twists - truths) / np.sqrt([np.diag(e.twist_covariance) for e in estimates])
        sigmas = sigmas[_is(estimates, Status.TRACKING)]
        all_sigmas.append(sigmas)
        speed, true_speed = (np.linalg.norm(twist[:, :3], axis=1) for twist in (twists, truths))
        stalled = (true_speed > 0.3) & (speed < true_speed / 2) & _is(estimates, Status.TRACKING)
        silent = {"TRACKING at under half the speed": int(stalled.sum())}
        rows[sequence.name] = _spread(sigmas) | _status_counts(estimates) | silent
    if all_sigmas:
        print_table("Calibration of the twist", rows | {"All": _spread(np.vstack(all_sigmas))})


def _spread(sigmas: Array) -> dict[str, float]:
    return {
        "Within 3 sigma on the worst axis, %": float(100 * np.mean(sigmas <= 3, axis=0).min()),
        "Least median, sigma": float(np.median(sigmas, axis=0).min()),
        "Greatest": float(np.median(sigmas, axis=0).max()),
    }


def _is(estimates: list[Estimate], status: Status) -> NDArray[np.bool_]:
    return np.array([estimate.status is status for estimate in estimates])


def _status_counts(estimates: list[Estimate]) -> dict[str, int]:
    return {status.name: int(_is(estimates, status).sum()) for status in Status}


def aids(trial: Trial) -> None:
    """What wheel odometry gains, alone and with an IMU."""
    uses = {
        "LiDAR alone": (False, False),
        "With an IMU": (True, False),
        "With wheels": (False, True),
        "With both": (True, True),
    }
    rows: dict[str, dict[str, float]] = {}
    for label, (name, options) in _WHEELED_SCENES.items():
        if not trial.names([name]):
            continue
        scene = scene_of(name, trial.seed, **options)
        scans, config = scans_of(scene, trial.scans), trial.config(setup_of(scene))
        rows[label] = {
            use: drift_percent(poses(track_scene(config, scene, scans, *flags)), poses(scans))
            for use, flags in uses.items()
        }
    print_table("Drift with other sensors, %", rows)
