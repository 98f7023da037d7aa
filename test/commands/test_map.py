"""`mad-icp map` from a simulated bag to its folder."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from loops import THIN, read_pcd

from mad_icp_ros import Map
from mad_icp_ros.commands import map as map_command
from mad_icp_ros.common.rigid import pose_from_parts
from mad_icp_ros.mapping.geometry import tilt_of
from mad_icp_ros.results.metrics import ate_rmse_m
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.loops import flawed, make_loop
from mad_icp_ros.sim.motion import rigid


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    sensor = dataclasses.replace(flawed(THIN), divergence_rad=0.0)
    scene = make_loop("blocks", 5, 1.2, sensor)
    return write_bag(scene, tmp_path_factory.mktemp("loop"))


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    """A short folder of scans whose intensity is the point's height above the sensor."""
    folder = tmp_path_factory.mktemp("scans")
    scene = dataclasses.replace(make_loop("racks", 0, 0.1, THIN), duration_s=3)
    for index, scan in enumerate(scene.scans()):
        np.column_stack([scan.points, scan.points[:, 2]]).tofile(folder / f"{index:06}.bin")
    return folder


def odometry_in(bag):
    from rosbags.highlevel import AnyReader

    with AnyReader([bag]) as reader:
        poses = [
            reader.deserialize(raw, connection.msgtype).pose.pose
            for connection, _, raw in reader.messages()
            if connection.topic == "/odom"
        ]
    return np.array([pose_from_parts(pose.position, pose.orientation) for pose in poses])


def test_a_loop_is_closed_and_every_file_is_written(mad_icp, loop, tmp_path):
    assert mad_icp("map", loop, "--out", tmp_path, "--threads", 1, "--kitti", "--bag").status == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(file.name for file in tmp_path.iterdir())
    assert summary["closures"] == len(Map.load(tmp_path).closures) > 0
    assert {"map.pcd", "map.yaml", "map.pgm", "keyframes"} < set(summary["files"])
    page = (tmp_path / "report.html").read_text()
    assert "<h2>Loop closures</h2>" in page
    assert "<h2>Occupancy grid</h2>" in page

    truth, corrected = (
        read_trajectory(file).poses
        for file in (loop.parent / "truth.tum", tmp_path / "trajectory.tum")
    )
    kitti = np.loadtxt(tmp_path / "trajectory.kitti").reshape(-1, 3, 4)
    assert kitti == pytest.approx(corrected[:, :3], abs=1e-3)
    odometry = odometry_in(tmp_path / "odometry_bag")
    assert corrected[0] == pytest.approx(np.eye(4), abs=1e-6)
    assert ate_rmse_m(corrected, truth) < 0.7 * ate_rmse_m(odometry, truth)


def test_the_clouds_have_the_recordings_intensity(mad_icp, scans, tmp_path):
    plyfile = pytest.importorskip("plyfile", reason="plyfile, the oracle, is not installed")
    assert mad_icp("map", scans, "--out", tmp_path, "--map", "ply", "--threads", 1).status == 0
    cloud = read_pcd(tmp_path / "map.pcd")
    vertices = plyfile.PlyData.read(tmp_path / "map.ply")["vertex"]
    assert np.ptp(cloud[:, 3]) > 3
    assert np.abs(cloud[:, 3] - cloud[:, 2]).max() < 0.3
    assert (vertices["intensity"] == cloud[:, 3]).all()


def test_an_imu_levels_the_map_of_a_tilted_sensor(mad_icp, tmp_path):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    scene = make_loop("racks", 1, 0.06, THIN)
    tilted = scene.base_from_sensor @ rigid((0, 0, 0), (0, np.radians(12), 0))
    bag = write_bag(dataclasses.replace(scene, base_from_sensor=tilted), tmp_path, imu=True)
    ran = mad_icp("map", bag, "--out", tmp_path / "site", "--imu-topic", "/imu", "--threads", 1)
    assert ran.status == 0
    found, truth = Map.load(tmp_path / "site").poses, read_trajectory(tmp_path / "truth.tum").poses
    assert np.degrees(tilt_of(found[-1] @ np.linalg.inv(truth[-1]))) < 1.0


def test_a_crash_leaves_a_checkpoint_from_which_the_files_are_derived(mad_icp, scans, tmp_path):
    crashing = (
        "import os, sys; from mad_icp_ros.commands import cli, map; map.SAVE_PERIOD_S = 0.05;"
        "map._Mapping.finish = lambda *_: os._exit(9); cli.main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", crashing, "map", scans, "--out", tmp_path, "--threads", "1"]
    assert subprocess.run(command, check=False).returncode == 9
    assert len(Map.load(tmp_path).poses) > 10
    assert mad_icp("map", tmp_path, "--out", tmp_path, "--set", "grid_resolution=0.1").status == 0
    assert yaml.safe_load((tmp_path / "map.yaml").read_text())["resolution"] == 0.1
    assert len(read_trajectory(tmp_path / "trajectory.tum").poses) > 10


def test_a_run_that_ends_removes_its_checkpoint(mad_icp, scans, tmp_path, monkeypatch):
    monkeypatch.setattr(map_command, "SAVE_PERIOD_S", 0.1)
    assert mad_icp("map", scans, "--out", tmp_path, "--threads", 1).status == 0
    assert not (tmp_path / "checkpoint").exists()


def test_a_users_own_folder_of_keyframes_is_not_replaced(mad_icp, scans, tmp_path):
    (tmp_path / "keyframes").mkdir()
    (tmp_path / "keyframes" / "mine.pcd").touch()
    ran = mad_icp("map", scans, "--out", tmp_path)
    assert ran.status == 1
    assert "keyframes is not only a saved map's" in ran.err
    assert (tmp_path / "keyframes" / "mine.pcd").exists()


def test_odometry_alone_does_not_load_the_mapper():
    check = (
        "import sys, mad_icp_ros.commands.run; print('mad_icp_ros.mapping.mapper' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "False\n"
