"""The accuracy targets on real recordings."""

import dataclasses
import functools
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tracking import assert_sound, poses, statuses, track

from mad_icp_ros import Status
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.results.metrics import drift_percent, orientation_errors_deg, path_length_m
from mad_icp_ros.sensors.scan_reader import Scan, ScanReader

pytest.importorskip("rosbags", reason="reading bags needs the extra `offline`")

PRESETS = {
    "kitti_0001": "velodyne_hdl64",
    "hesai_car": "hesai_xt32",
    "vlp16_loop": "velodyne_vlp16",
    "livox_shake": "livox_mid360",
    "livox_loop2": "livox_avia",
    "kinect_room": "depth_camera",
}


@functools.cache
def run(data_dir, name):
    """A recording's estimates, its reference if it has one, and its scans."""
    from mad_icp_ros.recordings.recording import open_recording
    from mad_icp_ros.results.trajectory import read_trajectory

    settings = load_settings(PRESETS[name], None, {})
    reader = ScanReader(settings.input, settings.config, warn=print, info=print)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, data_dir / "unpack.py", folder, name], check=True)
        with open_recording(Path(folder, name, "bag")) as recording:
            scans = [reader.read(cloud) for cloud in recording.messages()]
        truth = Path(folder, name, "truth.tum")
        reference = read_trajectory(truth).poses if truth.exists() else None
    estimates = track(scans, settings.config)
    assert_sound(estimates)
    return SimpleNamespace(
        config=settings.config, estimates=estimates, reference=reference, scans=scans
    )


@pytest.mark.parametrize(
    ("name", "count", "most_percent"), [("kitti_0001", 108, 0.42), ("kinect_room", 300, 7.5)]
)
def test_drift(data_dir, name, count, most_percent):
    full = run(data_dir, name)
    assert len(full.estimates) == count
    assert drift_percent(poses(full.estimates), full.reference) <= most_percent


@pytest.mark.parametrize(("name", "length_m"), [("hesai_car", 51), ("vlp16_loop", 151)])
def test_path_length(data_dir, name, length_m):
    estimates = run(data_dir, name).estimates
    assert statuses(estimates) <= {Status.TRACKING, Status.DEGENERATE}
    assert path_length_m(poses(estimates)) == pytest.approx(length_m, rel=0.03)


@pytest.mark.parametrize("name", ["kitti_0001", "hesai_car"])
@pytest.mark.parametrize("yaw_pitch_roll", [(0, 0, 0), (-90, 0, -90), (130, 40, -65)], ids=str)
def test_every_fifth_scan_ends_where_all_do_whatever_the_axes(data_dir, name, yaw_pitch_roll):
    full = run(data_dir, name)
    extrinsics = Rotation.from_euler("ZYX", yaw_pitch_roll, degrees=True).as_matrix()
    turned = [
        Scan(np.einsum("ni,ij->nj", scan.points, extrinsics), scan.stamp_ns, scan.offsets)
        for scan in full.scans[::5]
    ]
    end = extrinsics @ track(turned, full.config)[-1].pose[:3, 3]
    apart_m = np.linalg.norm(end - full.estimates[::5][-1].pose[:3, 3])
    assert apart_m < 0.01 * path_length_m(poses(full.estimates))


def test_a_waved_livox_keeps_its_orientation_until_it_reports_the_loss(data_dir):
    full = run(data_dir, "livox_shake")
    never_lost = np.cumsum([estimate.status is Status.LOST for estimate in full.estimates]) == 0
    assert orientation_errors_deg(poses(full.estimates), full.reference)[never_lost].max() < 10


@pytest.mark.parametrize(("min_range", "noise_m"), [(0.3, 0), (0.7, 0), (1.0, 0), (0.5, 0.001)])
def test_a_carried_livox_keeps_its_drift_whatever_the_rounding(data_dir, min_range, noise_m):
    full, rng = run(data_dir, "livox_loop2"), np.random.default_rng(0)
    scans = [
        s._replace(points=s.points + rng.uniform(-noise_m, noise_m, s.points.shape))
        for s in full.scans
    ]
    estimates = track(scans, dataclasses.replace(full.config, min_range=min_range))
    assert drift_percent(poses(estimates), full.reference) < 0.6
    steps, true_steps = (np.linalg.solve(p[:-1], p[1:]) for p in (poses(estimates), full.reference))
    tracking = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    off_m = np.linalg.norm((steps - true_steps)[:, :3, 3], axis=1)
    assert off_m[tracking[1:] & tracking[:-1]].max() < 0.5
