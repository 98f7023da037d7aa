"""What an IMU gains and costs, beside the LiDAR-inertial peers. All but `imu_real` simulate it."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.errors import InputError
from mad_icp_ros.common.rigid import Array
from mad_icp_ros.results.metrics import drift_percent
from mad_icp_ros.sim.imu_faults import FAULTY_IMUS
from mad_icp_ros.sim.inertial_scenes import INERTIAL_SCENES, make_inertial_scene
from mad_icp_ros.sim.scene import Scene, SimScan
from mad_icp_ros.sim.sensors import MID360, VLP16
from mad_icp_ros.sim.trust.runs import make_run

from .cache import cached, fingerprint
from .cases import side_by_side
from .figures import documented
from .inertial_peers import INERTIAL_PEERS, rko_lio
from .peers import Peer, Settings
from .real.imus import drone_flight, recorded_samples, track_with
from .sequences import SIMULATED, scans_of, scene_of, setup_of
from .speed import THREADS, race
from .tables import Row, geometric_mean, print_table, with_mean
from .trial import Trial, poses, scene_tracker, track_scene
from .trust import seeds_of, track_run
from .verdicts import VERDICTS, verdict

_WITH, _WITHOUT, _RATIO = "With the IMU", "LiDAR alone", "With / alone"
_DRIFT = "Drift with an IMU, %"
_TRUST_RUNS = 60
_SHORT_SCANS = 150  # of a scene that is run many times, or beside many others
_LEAST_PATH_M = 1.0  # a shorter run has no drift to speak of
_HARM = 1.1
_DRONE_LIDARS = {"euroc_mid360": MID360, "euroc_vlp16": VLP16}


@dataclass(frozen=True)
class _Case:
    trial: Trial
    scene: Scene
    scans: list[SimScan]

    def track(self, imu: bool) -> list[Estimate]:
        return track_scene(self.trial.config(setup_of(self.scene)), self.scene, self.scans, imu)

    def drift(self, imu: bool) -> float:
        return drift_percent(poses(self.track(imu)), poses(self.scans))


def _cases(
    trial: Trial, names: Iterable[str], scans: int | None = None
) -> Iterator[tuple[str, _Case]]:
    for name in trial.names(names):
        print(f"{name} ...", file=sys.stderr)
        scene = (scene_of if name in SIMULATED else make_inertial_scene)(name, trial.seed)
        yield name, _Case(trial, scene, scans_of(scene, trial.scans or scans))


def imu_drift(trial: Trial) -> None:
    """Drift with a MEMS IMU, beside RKO-LIO and GenZ-LIO."""
    rows = {}
    for name, case in _cases(trial, INERTIAL_SCENES):
        peers = (
            documented(_DRIFT, name, INERTIAL_PEERS) if trial.keeps_peers else _peer_drifts(case)
        )
        row = rows[name] = {"Ours": case.drift(True), _WITHOUT: case.drift(False), **peers}
        if peers:
            row["Ours / better peer"] = row["Ours"] / min(peers.values())
    print_table(_DRIFT, with_mean(rows))


def _peer_drifts(case: _Case) -> dict[str, float]:
    return {
        column: min(_peer_drift(peer, settings, case) for settings in choices)
        for column, (peer, choices) in (INERTIAL_PEERS if case.trial.peers else {}).items()
    }


def _peer_drift(peer: Peer, settings: Settings, case: _Case) -> float:
    """Scans for which a peer has no pose, as while it starts, do not count against it."""

    def run() -> Array:
        register = peer.start(case.scene, threads=1, **settings)
        return np.array([register(scan) for scan in case.scans])

    samples = [scan.points[::100] for scan in case.scans]
    key = fingerprint(*samples, case.scene.imu, peer.version(), sorted(settings.items()))
    found = cached(f"peers/{case.scene.name}-{peer.package}-{key}", run)
    placed = np.isfinite(found).all(axis=(1, 2))
    return drift_percent(found[placed], poses(case.scans)[placed]) if placed.any() else np.inf


def imu_real(trial: Trial) -> None:
    """Drift with real IMUs: a car's with its own scans, and a drone's with simulated ones."""
    rows: dict[str, dict[str, float]] = {}
    for sequence in trial.sequences(["kitti_imu"]):
        config, truth = trial.config(sequence.setup), sequence.references[-1]
        rows[sequence.name] = {
            label: drift_percent(poses(track_with(config, sequence.scans, samples)), truth)
            for label, samples in ((_WITHOUT, []), (_WITH, recorded_samples(sequence.name)))
        }
    for name in trial.names(_DRONE_LIDARS):
        try:
            scene = drone_flight(trial.seed, _DRONE_LIDARS[name])
        except InputError as error:
            print(f"leaving out {name}: {error}", file=sys.stderr)
            continue
        case = _Case(trial, scene, scans_of(scene, trial.scans or len(scene)))
        rows[name] = {_WITHOUT: case.drift(False), _WITH: case.drift(True)}
    ratios = {name: row | {_RATIO: row[_WITH] / row[_WITHOUT]} for name, row in rows.items()}
    print_table("Drift with a real IMU, %", ratios)


def imu_speed(trial: Trial) -> None:
    """The time for a scan with its samples, beside that without them and RKO-LIO's."""
    rows = {}
    for name, case in _cases(trial, ("trot", "swung", "drone", "car", "laps"), _SHORT_SCANS):
        config = trial.config(setup_of(case.scene), threads=THREADS)
        ours = {
            _WITH: scene_tracker(config, case.scene, True),
            _WITHOUT: scene_tracker(config, case.scene),
        }
        peers = {"RKO-LIO": rko_lio(case.scene, THREADS)} if trial.peers else {}
        row = {key: float(ms.mean()) for key, ms in race({**ours, **peers}, case.scans).items()}
        rows[name] = row | {_RATIO: row[_WITH] / row[_WITHOUT]}
        rows[name] |= {f"{peer} / ours": row[peer] / row[_WITH] for peer in peers}
    print_table("Mean time for a scan with an IMU, ms", with_mean(rows))


def imu_harm(trial: Trial) -> None:
    """The scenes of `accuracy` and the runs of `trust`, with a sound IMU and without."""
    rows = {}
    for name, case in _cases(trial, SIMULATED, _SHORT_SCANS):
        alone, aided = case.drift(False), case.drift(True)
        rows[name] = {_WITHOUT: alone, _WITH: aided, _RATIO: aided / alone}
    print_table("Drift without an IMU and with, %", with_mean(rows))
    if trial.only:
        return
    runs = list(side_by_side(partial(_both_ways, trial), seeds_of(trial, _TRUST_RUNS)))
    counts: dict[str, Row] = {
        label: dict.fromkeys(VERDICTS, 0) | Counter(run[label][0] for run in runs)
        for label in (_WITHOUT, _WITH)
    }
    print_table("Trust without an IMU and with", counts, corner="Runs")
    ratios = np.array([run[_WITH][1] / run[_WITHOUT][1] for run in runs])
    ratios = ratios[np.isfinite(ratios)]
    spread = {
        "Runs": len(ratios),
        "Geometric mean": geometric_mean(ratios),
        f"Runs above {_HARM}": int((ratios > _HARM).sum()),
        "Largest": float(ratios.max(initial=0.0)),
    }
    print_table("Drift in the runs that move", {_RATIO: spread}, corner="")


def _both_ways(trial: Trial, seed: int) -> dict[str, tuple[str, float]]:
    """The verdict and the drift of one run of the trust benchmark."""
    run = make_run(seed)
    scans = list(run.messages())
    truth, twists = poses(scans), np.array([scan.twist for scan in scans])
    moves = np.ptp(truth[:, :3, 3], axis=0).max() > _LEAST_PATH_M
    found = {}
    for label, imu in ((_WITHOUT, False), (_WITH, True)):
        estimates = track_run(run, scans, trial, imu)
        drift = drift_percent(poses(estimates), truth) if moves else np.nan
        found[label] = verdict(estimates, truth, twists), drift
    return found


def imu_faults(trial: Trial) -> None:
    """Drift with an IMU that is late, turned or broken, as a multiple of that without any."""
    rows: dict[str, dict[str, float]] = {fault: {} for fault in FAULTY_IMUS}
    for name, case in _cases(trial, ("trot", "swung", "car", "warehouse"), _SHORT_SCANS):
        alone = case.drift(False)
        for fault, model in FAULTY_IMUS.items():
            faulty = replace(case, scene=replace(case.scene, imu_model=model))
            rows[fault][name] = faulty.drift(True) / alone
    print_table("Drift with a faulty IMU / without any", rows, corner="IMU")


def imu_blind(trial: Trial) -> None:
    """The error that builds up in each stretch where the scans do not show the way."""
    rows: dict[str, Row] = {}
    for name, case in _cases(trial, ("covered", "speeding_up")):
        for label, imu in ((_WITHOUT, False), (_WITH, True)):
            rows[f"{name}, {label.lower()}"] = _worst_stretch(case.track(imu), poses(case.scans))
    print_table("Flagged stretches", rows)


def _worst_stretch(estimates: list[Estimate], truth: Array) -> Row:
    """Each pose against the last one before it that was `TRACKING`."""
    found, every = poses(estimates), np.arange(len(estimates))
    tracking = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    anchors = np.maximum.accumulate(np.where(tracking, every, 0))
    steps, true_steps = (np.linalg.solve(path[anchors], path) for path in (found, truth))
    ends = [np.linalg.solve(path[0], path[-1])[:3, 3] for path in (found, truth)]
    return {
        "Longest, scans": int((every - anchors).max()),
        "Largest error in one, m": float(
            np.linalg.norm((steps - true_steps)[:, :3, 3], axis=1).max()
        ),
        "Error at the end of the run, m": float(np.linalg.norm(ends[0] - ends[1])),
    }
