"""The accuracy targets on real recordings."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np
import pytest
from rates import always, perturbed, right_in
from scipy.spatial.transform import Rotation
from tracking import assert_sound, poses, statuses, track

from mad_icp_ros import Status
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.results.metrics import drift_percent, orientation_errors_deg, path_length_m
from mad_icp_ros.sensors.scan_reader import Scan


@functools.cache
def run(recorded, name):
    """A recording's estimates, its reference if it has one, and its scans."""
    sequence = recorded(name)
    config = load_settings(sequence.setup.preset, None, {}).config
    estimates = track(sequence.scans, config)
    always(assert_sound, estimates)
    reference = next(iter(sequence.references), None)
    return SimpleNamespace(
        config=config, estimates=estimates, reference=reference, scans=sequence.scans
    )


@pytest.mark.parametrize(
    ("name", "count", "most_percent"), [("kitti_0001", 108, 0.43), ("kinect_room", 300, 7.5)]
)
def test_drift(recorded, name, count, most_percent):
    """The median of seven runs, since 1 mm of noise moves a single one by 3 %."""
    full = run(recorded, name)
    assert len(full.estimates) == count
    runs = (poses(track(perturbed(full.scans, seed), full.config)) for seed in range(7))
    assert np.median([drift_percent(found, full.reference) for found in runs]) <= most_percent


@right_in(2, of=3)
def test_an_alley_between_bare_walls_is_tracked(recorded, seed):
    full = run(recorded, "mid360_alley")
    found = poses(track(perturbed(full.scans, seed), full.config))
    assert drift_percent(found, full.reference) < 1
    assert orientation_errors_deg(found, full.reference).max() < 2


@right_in(4, of=8)
def test_a_fast_start_on_2000_points_a_scan_is_tracked(recorded, seed):
    full, rng = run(recorded, "kitti_0001"), np.random.default_rng(seed)
    scans = [Scan(rng.choice(s.points, 2000, replace=False), s.stamp_ns, None) for s in full.scans]
    assert drift_percent(poses(track(scans[:60], full.config)), full.reference[:60]) < 1


@pytest.mark.parametrize(("name", "length_m"), [("hesai_car", 51), ("vlp16_loop", 151)])
def test_path_length(recorded, name, length_m):
    estimates = run(recorded, name).estimates
    assert statuses(estimates) <= {Status.TRACKING, Status.DEGENERATE}
    assert path_length_m(poses(estimates)) == pytest.approx(length_m, rel=0.03)


@pytest.mark.parametrize("name", ["kitti_0001", "hesai_car"])
@pytest.mark.parametrize("yaw_pitch_roll", [(0, 0, 0), (-90, 0, -90), (130, 40, -65)], ids=str)
def test_every_fifth_scan_ends_where_all_do_whatever_the_axes(recorded, name, yaw_pitch_roll):
    full = run(recorded, name)
    extrinsics = Rotation.from_euler("ZYX", yaw_pitch_roll, degrees=True).as_matrix()
    turned = [
        Scan(np.einsum("ni,ij->nj", scan.points, extrinsics), scan.stamp_ns, scan.offsets)
        for scan in full.scans[::5]
    ]
    end = extrinsics @ track(turned, full.config)[-1].pose[:3, 3]
    apart_m = np.linalg.norm(end - full.estimates[::5][-1].pose[:3, 3])
    assert apart_m < 0.01 * path_length_m(poses(full.estimates))


@right_in(3, of=4)
def test_a_waved_livox_keeps_its_orientation_wherever_it_claims_to(recorded, seed):
    full = run(recorded, "livox_shake")
    estimates = track(perturbed(full.scans, seed), full.config)
    is_claimed = np.array([estimate.status is not Status.LOST for estimate in estimates])
    assert is_claimed.mean() > 0.9
    assert orientation_errors_deg(poses(estimates), full.reference)[is_claimed].max() < 10


@right_in(6, of=8)
def test_a_carried_livox_mostly_drifts_little_and_makes_no_step_of_half_a_metre(recorded, seed):
    full, min_range = run(recorded, "livox_loop2"), (0.3, 0.5, 0.7, 1.0)[seed % 4]
    config = dataclasses.replace(full.config, min_range=min_range)
    estimates = track(perturbed(full.scans, seed), config)
    assert drift_percent(poses(estimates), full.reference) < 0.6
    steps, true_steps = (np.linalg.solve(p[:-1], p[1:]) for p in (poses(estimates), full.reference))
    tracking = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    off_m = np.linalg.norm((steps - true_steps)[:, :3, 3], axis=1)
    assert off_m[tracking[1:] & tracking[:-1]].max() < 0.5
