"""`mad-icp map` from a simulated bag to its folder."""

import dataclasses
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from loops import THIN, read_pcd
from small_disk import on_small_disk, room_of

from mad_icp_ros import Map
from mad_icp_ros.commands import map as map_command
from mad_icp_ros.commands.cli import main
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


GRID = "--set", "grid_max_height=1.2", "--set", "grid_resolution=0.1", "--map-resolution", "0.3"


@pytest.fixture(scope="module")
def first_day(scans, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_day")
    assert main(["map", str(scans), "--out", str(folder), "--threads", "1", *GRID]) == 0
    return folder


@pytest.fixture
def site(first_day, tmp_path):
    return shutil.copytree(first_day, tmp_path / "site")


@pytest.fixture(scope="module")
def second_day(scans, tmp_path_factory):
    folder = tmp_path_factory.mktemp("second_day")
    for file in sorted(scans.iterdir())[20:]:
        shutil.copy(file, folder)
    return folder


def files_in(folder):
    files = [file for file in folder.rglob("*") if file.is_file()]
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def retouch(site):
    """As a PNG, which the YAML then names."""
    (site / "edited.png").write_text("retouched")
    (site / "map.yaml").write_text((site / "map.yaml").read_text().replace("map.pgm", "edited.png"))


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
    options = "--threads", 1, "--kitti", "--bag", "--topic", "/points"
    assert mad_icp("map", loop, "--out", tmp_path, *options).status == 0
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
    command += ["--set", "grid_max_height=1.2"]
    assert subprocess.run(command, check=False).returncode == 9
    assert len(Map.load(tmp_path).poses) > 10
    assert mad_icp("map", tmp_path, "--out", tmp_path, "--set", "grid_resolution=0.1").status == 0
    assert yaml.safe_load((tmp_path / "map.yaml").read_text())["resolution"] == 0.1
    assert len(read_trajectory(tmp_path / "trajectory.tum").poses) > 10
    assert json.loads((tmp_path / "map_parameters.json").read_text())["grid_max_height"] == 1.2


def test_the_checkpoint_of_a_crash_is_kept(mad_icp, site, second_day, tmp_path):
    out = shutil.copytree(site / "keyframes", tmp_path / "out/checkpoint/keyframes").parents[1]
    assert "earlier_1: checkpoint" in mad_icp("map", second_day, "--out", out).err
    assert (len(Map.load(out / "earlier_1").poses), len(Map.load(out).poses)) == (30, 10)


def test_a_second_day_keeps_the_whole_first_map_and_a_rerun_nothing(mad_icp, site, second_day):
    retouch(site)
    (site / "map.ply").write_text("of the first day")
    before = files_in(site)
    told = [mad_icp("map", second_day, "--out", site).err for _ in range(2)]
    assert [f"is now in {site / 'earlier_1'}" in err for err in told] == [True, False]
    assert files_in(site / "earlier_1") == before
    assert names_in(site) == sorted([*summary_of(site)["files"], "earlier_1"])
    assert len(Map.load(site).poses) == 10


def test_a_run_keeps_a_maps_trajectory_and_cloud_and_leaves_the_map(mad_icp, site, second_day):
    before = files_in(site)
    assert mad_icp("run", second_day, "--out", site, "--map", "pcd").status == 0
    kept = files_in(site / "earlier_1")
    assert set(kept) == {"map.pcd", "report.html", "scans.csv", "summary.json", "trajectory.tum"}
    assert (files_in(site) | kept).items() >= before.items()


def test_deriving_again_keeps_a_retouched_grid_and_the_parameters(mad_icp, site, first_day):
    retouch(site)
    before = files_in(site)
    for _ in range(2):
        assert mad_icp("map", site, "--out", site).status == 0
    grid = ("edited.png", "map.pgm", "map.yaml", "map_edits.npz", "map_parameters.json")
    assert files_in(site / "earlier_1") == {name: before[name] for name in grid}
    assert not (site / "earlier_2").exists()
    for name in ("map.yaml", "map.pgm", "map.pcd", "map_parameters.json"):
        assert (site / name).read_bytes() == (first_day / name).read_bytes()


def test_a_map_from_before_the_parameters_file_has_them_in_its_summary(mad_icp, site, tmp_path):
    (site / "map_parameters.json").unlink()
    assert mad_icp("map", site, "--out", tmp_path / "new").status == 0
    assert (tmp_path / "new/map.pgm").read_bytes() == (site / "map.pgm").read_bytes()
    (site / "map_parameters.json").write_text('{"grid_resolution": "fine"}')
    ran = mad_icp("map", site, "--out", tmp_path / "new")
    assert (ran.status, "defaults are used: parameter grid_resolution" in ran.err) == (0, True)


def test_python_saves_a_map_with_its_own_parameters(first_day, tmp_path):
    Map.load(first_day).save(tmp_path)
    assert (tmp_path / "map.pgm").read_bytes() == (first_day / "map.pgm").read_bytes()


def test_with_a_saved_map_each_option_acts_or_is_named(mad_icp, first_day, tmp_path):
    section = "/robot{0}/mad_icp: {{ros__parameters: {{grid_resolution: 0.{0}}}}}\n"
    (file := tmp_path / "robots.yaml").write_text(section.format(2) + section.format(4))
    acting = "--kitti", "--map", "ply", "--params", file, "--namespace", "robot4"
    idle = "--bag", "--topic", "/points", "--set", "max_range=9", "--imu-topic", "/imu"
    ran = mad_icp("map", first_day, "--out", tmp_path, *acting, *idle)
    assert ran.status == 0
    assert "no effect on a saved map: --bag, --topic, --set max_range, --imu-topic;" in ran.err
    kitti = read_trajectory(tmp_path / "trajectory.kitti").poses
    assert kitti == pytest.approx(Map.load(first_day).poses, abs=1e-6)
    assert yaml.safe_load((tmp_path / "map.yaml").read_text())["resolution"] == 0.4
    assert (tmp_path / "map.ply").read_bytes().startswith(b"ply")


def test_a_saved_map_is_viewed(mad_icp, site, monkeypatch):
    chunks = pytest.importorskip("rerun.chunk", reason="needs the extra `view`")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert [mad_icp("map", site, "--out", site, "--view").status for _ in range(2)] == [0, 0]
    shown = {chunk.entity_path for chunk in chunks.RrdReader(site / "view.rrd").stream()}
    assert {"/map/cloud/0", "/map/path"} <= shown
    assert not list(site.glob("earlier_*"))


def map_on_small_disk(folder, size_bytes, scans, *options):
    """It saves a checkpoint with every scan, whose room the final map needs."""
    script = (
        "import sys; from mad_icp_ros.commands import cli, map; map.SAVE_PERIOD_S = 0;"
        "sys.exit(cli.main(sys.argv[1:]))"
    )
    arguments = "map", scans, "--out", ".", "--threads", 1, *GRID, *options
    done = on_small_disk(folder, size_bytes, "-c", script, *arguments)
    assert (done.returncode, "the disk is full" in done.stderr.splitlines()[-1]) == (1, True)
    return done


def test_on_a_nearly_full_disk_the_keyframes_come_first(scans, first_day, tmp_path):
    map_on_small_disk(out := tmp_path / "out", room_of(first_day / "keyframes") + 60_000, scans)
    assert files_in(out / "keyframes") == files_in(first_day / "keyframes")
    assert (out / "trajectory.tum").read_text() == (first_day / "trajectory.tum").read_text()
    summary = summary_of(out)
    assert (summary["complete"], "map.pcd" in summary["files"]) == (False, False)
    assert sorted(summary["files"]) == names_in(out)


def test_lesser_files_give_their_room_to_the_keyframes(scans, first_day, tmp_path):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    out, size_bytes = tmp_path / "out", room_of(first_day / "keyframes") + 60_000
    done = map_on_small_disk(out, size_bytes, scans, "--bag")
    assert "the keyframes took the room of odometry_bag" in done.stderr
    assert files_in(out / "keyframes") == files_in(first_day / "keyframes")


def test_a_map_that_does_not_fit_leaves_the_earlier_one_and_says_so(site, second_day):
    before = files_in(site)
    done = map_on_small_disk(site, room_of(site) + 40_000, second_day)
    assert "the map is not saved" in done.stderr
    assert files_in(site).items() >= before.items()
    assert summary_of(site / "partial")["complete"] is False
    assert len(read_trajectory(site / "partial/trajectory.tum").poses) == 10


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
