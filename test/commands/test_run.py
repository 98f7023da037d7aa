"""`mad-icp run` from a simulated bag to each of its files."""

import argparse
import csv
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from collections import Counter
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags", reason="needs the extra `offline`")

from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from mad_icp_ros.commands import run as run_command
from mad_icp_ros.commands.cli import main
from mad_icp_ros.commands.run_extension import RunExtension
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.scenes import make_scene

SCANS = 24
ALWAYS = ["report.html", "scans.csv", "summary.json", "trajectory.tum"]
STORE = get_typestore(Stores.ROS2_JAZZY)


def record(scene, folder):
    """A robot's bag, with extrinsics, an IMU and wheels, and its true poses."""
    bag = write_bag(scene, folder, imu=True, wheels=True, extrinsics=True)
    truth = read_trajectory(folder / "truth.tum")
    bases = truth.poses @ np.linalg.inv(scene.base_from_sensor)
    odom_from_world = np.linalg.inv(bases[0])
    return SimpleNamespace(
        bag=bag,
        scene=scene,
        times_s=truth.times_s,
        bases=odom_from_world @ bases,
        sensors=odom_from_world @ truth.poses,
    )


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return record(make_scene("forest", duration_s=SCANS / 10), tmp_path_factory.mktemp("drive"))


@pytest.fixture(scope="module")
def full(drive, tmp_path_factory):
    """The folder of a run that was asked for every file."""
    out = tmp_path_factory.mktemp("full")
    options = ["--base-frame", "base_link", "--kitti", "--bag", "--map", "pcd"]
    assert (
        main(["run", str(drive.bag), "--out", str(out), *options, "--map-resolution", "0.3"]) == 0
    )
    return out


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def poses_of(out, name="trajectory.tum"):
    return read_trajectory(out / name).poses


def messages_of(bag, topic):
    with AnyReader([bag]) as reader:
        chosen = [connection for connection in reader.connections if connection.topic == topic]
        return [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(chosen)]


def write_clouds(bag, clouds):
    with Writer(bag, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/points", clouds[0].__msgtype__, typestore=STORE)
        for number, cloud in enumerate(clouds):
            writer.write(connection, number, STORE.serialize_cdr(cloud, connection.msgtype))
    return bag


def emptied(cloud):
    cloud.width, cloud.row_step, cloud.data = 0, 0, cloud.data[:0]
    return cloud


def command(*arguments):
    return [sys.executable, "-m", "mad_icp_ros", "run", *map(str, arguments)]


def test_the_trajectory_is_the_bases_at_the_true_times(drive, full):
    trajectory = read_trajectory(full / "trajectory.tum")
    assert np.linalg.norm(drive.bases[-1, :3, 3]) > 0.5
    np.testing.assert_allclose(trajectory.times_s, drive.times_s, atol=1e-3, rtol=0)
    np.testing.assert_allclose(trajectory.poses, drive.bases, atol=0.05)
    np.testing.assert_allclose(poses_of(full, "trajectory.kitti"), trajectory.poses, atol=1e-7)


def test_the_summary(mad_icp, tmp_path):
    """Not in the forest, where rounding decides whether the second scan is in doubt."""
    bag, full = record(make_scene("warehouse", 0, SCANS / 10), tmp_path).bag, tmp_path / "out"
    assert mad_icp("run", bag, "--out", full, "--kitti", "--bag", "--map", "pcd").status == 0
    summary = summary_of(full)
    assert (summary["format_version"], summary["complete"], summary["warnings"]) == (1, True, [])
    assert summary["scans"] == summary["poses"] == SCANS
    assert (summary["statuses"]["degenerate"], summary["statuses"]["tracking"]) == (1, SCANS - 1)
    steps = np.diff(poses_of(full)[:, :3, 3], axis=0)
    assert summary["path_length_m"] == pytest.approx(np.linalg.norm(steps, axis=1).sum(), abs=1e-3)
    assert (summary["base_frame"], summary["sensor_frame"]) == ("base_link", "lidar")
    assert sorted(summary["files"]) == sorted(path.name for path in full.iterdir())


def test_the_bag_holds_the_same_poses(full):
    odometry, tf = (messages_of(full / "odometry_bag", topic) for topic in ("/odom", "/tf"))
    rows = np.loadtxt(full / "trajectory.tum")
    for message, (link,), row in zip(odometry, (m.transforms for m in tf), rows, strict=True):
        for stamped in (message, link):
            assert (stamped.header.frame_id, stamped.child_frame_id) == ("odom", "base_link")
            stamp = stamped.header.stamp
            assert stamp.sec + stamp.nanosec / 1e9 == pytest.approx(row[0], abs=1e-6, rel=0)
        pose = message.pose.pose
        for p, q in [
            (pose.position, pose.orientation),
            (link.transform.translation, link.transform.rotation),
        ]:
            np.testing.assert_allclose([p.x, p.y, p.z, q.x, q.y, q.z, q.w], row[1:], atol=1e-8)
        assert np.linalg.eigvalsh(message.pose.covariance.reshape(6, 6)).min() > 0
    speed = np.linalg.norm(rows[-1, 1:4] - rows[-2, 1:4]) * 10
    assert odometry[-1].twist.twist.linear.x == pytest.approx(speed, abs=0.15)


def test_the_map_lies_on_the_scene_at_the_resolution_asked_for(drive, full):
    body = (full / "map.pcd").read_bytes().partition(b"DATA binary\n")[2]
    points = np.frombuffer(body, "<f4").reshape(-1, 3)
    assert len(np.unique(np.floor(points.astype(float) / 0.3), axis=0)) == len(points)
    assert len(np.unique(np.floor(points / 0.45), axis=0)) < 0.8 * len(points)
    for index in (0, SCANS - 1):
        pose, seen = drive.sensors[index], drive.scene.scan(index).points
        distances = cKDTree(points).query(seen @ pose[:3, :3].T + pose[:3, 3])[0]
        assert np.median(distances) < 0.2


def test_a_second_run_repeats_the_first_with_any_thread_count(drive, full, tmp_path, mad_icp):
    out = shutil.copytree(full, tmp_path / "out")
    (out / "trajectory.tum").write_text("old")
    assert mad_icp("run", drive.bag, "--out", out, "--threads", 1, "--bag").status == 0
    assert (out / "trajectory.tum").read_text() == (full / "trajectory.tum").read_text()
    assert summary_of(out)["parameters"]["threads"] == 1
    kept = out / "earlier_1"
    assert names_in(kept) == ["report.html", "summary.json", "trajectory.tum"]
    assert (kept / "trajectory.tum").read_text() == "old"


def test_a_rerun_with_the_same_result_keeps_nothing(drive, full, tmp_path, mad_icp):
    out = shutil.copytree(full, tmp_path / "out")
    options = "--base-frame", "base_link", "--kitti", "--bag", "--map", "pcd", "--threads", 1
    result = mad_icp("run", drive.bag, "--out", out, *options, "--map-resolution", 0.3)
    assert (result.status, "earlier" in result.err) == (0, False)
    assert names_in(out) == names_in(full)


def test_options_without_an_effect_are_named(drive, tmp_path, mad_icp):
    bag = write_clouds(tmp_path / "bag", messages_of(drive.bag, "/points")[:2])
    settings = "--set", "publish_tf=false", "--set", "grid_resolution=1", "--set", "max_range=50"
    options = "--map-resolution", 0.1, "--namespace", "robot1", *settings
    result = mad_icp("run", bag, "--out", tmp_path / "out", *options)
    assert result.status == 0
    assert "--namespace has no effect without --params" in result.err
    assert ": --set publish_tf, --set grid_resolution, --map-resolution; --map pcd" in result.err


def test_an_imu_and_wheels_each_take_part(tmp_path, mad_icp):
    robot = record(make_scene("warehouse", duration_s=1.6), tmp_path)
    out, trajectories = tmp_path / "out", set()
    for options in ([], ["--imu-topic", "/imu"], ["--wheel-topic", "/wheels"]):
        assert mad_icp("run", robot.bag, "--out", out, *options).status == 0
        assert summary_of(out)["warnings"] == []
        np.testing.assert_allclose(poses_of(out), robot.bases, atol=0.05)
        found = summary_of(out)["imu"]
        assert found["imu_rate_hz"] == 200 if "/imu" in options else found is None
        trajectories.add((out / "trajectory.tum").read_text())
    assert len(trajectories) == 3


def test_kitti_poses_are_the_cameras(drive, tmp_path, mad_icp):
    camera_from_lidar = np.eye(4)
    camera_from_lidar[:3, :3] = Rotation.from_euler("zx", [90, 90], degrees=True).as_matrix()
    camera_from_lidar[:3, 3] = [0.1, -0.2, -0.3]
    sequence, out = tmp_path / "00", tmp_path / "out"
    (sequence / "velodyne").mkdir(parents=True)
    for number, index in enumerate(range(SCANS - 5, SCANS)):
        points = np.pad(drive.scene.scan(index).points, [(0, 0), (0, 1)])
        points.astype("<f4").tofile(sequence / f"velodyne/{number:06}.bin")
    np.savetxt(sequence / "times.txt", np.arange(5) / 10)
    (sequence / "calib.txt").write_text("Tr: " + " ".join(map(str, camera_from_lidar[:3].flat)))

    assert mad_icp("run", sequence, "--out", out, "--kitti").status == 0
    expected = camera_from_lidar @ poses_of(out) @ np.linalg.inv(camera_from_lidar)
    assert expected[-1, 2, 3] > 0.2  # a camera's z is forward
    np.testing.assert_allclose(poses_of(out, "trajectory.kitti"), expected, atol=1e-7)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_skipped_scans_are_reported_and_names_stay_text(drive, tmp_path, mad_icp):
    name = "<b>&amp; $map {0} \"'<script>"
    clouds = messages_of(drive.bag, "/points")[:6]
    for cloud in clouds:
        cloud.header.frame_id = name
    emptied(clouds[0])
    emptied(clouds[3])
    clouds[4].header.frame_id = "<i>other"
    out = tmp_path / "out"
    result = mad_icp("run", write_clouds(tmp_path / name, clouds), "--out", out, "--kitti")

    assert result.status == 0
    assert result.err.count("is skipped") == 2
    assert (len(poses_of(out)), len(poses_of(out, "trajectory.kitti"))) == (3, 6)
    page = Page((out / "report.html").read_text())
    assert not page.tags & {"b", "i", "script"}
    assert f"{name} in odom" in page.text
    assert "<i>other" in page.text
    assert all(warning in page.text for warning in summary_of(out)["warnings"])
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 2


def test_a_recording_cut_short_gives_the_poses_up_to_the_cut(drive, full, tmp_path, mad_icp):
    whole = (drive.bag / "bag.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    assert mad_icp("run", tmp_path / "cut.mcap", "--out", tmp_path / "out").status == 0
    poses = poses_of(tmp_path / "out")
    assert SCANS / 3 <= len(poses) <= SCANS / 2
    assert np.array_equal(poses, poses_of(full)[: len(poses)])
    assert "cut short" in " ".join(summary_of(tmp_path / "out")["warnings"])


def test_a_failure_on_the_way_keeps_what_was_done(drive, tmp_path, mad_icp):
    clouds = messages_of(drive.bag, "/points")
    for cloud in clouds[3:]:
        cloud.header.frame_id = "unmounted"
    bag, out = write_clouds(tmp_path / "bag", clouds), tmp_path / "out"
    result = mad_icp("run", bag, "--out", out, "--base-frame", "lidar")
    assert result.status == 1
    assert "no transform links" in result.err.splitlines()[-1]
    summary = summary_of(out)
    assert (summary["complete"], len(poses_of(out))) == (False, 3)
    assert "no transform links" in summary["warnings"][0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_what_was_done(drive, tmp_path, number):
    first, empty = messages_of(drive.bag, "/points")[:2]
    bag = write_clouds(tmp_path / "bag", [first, *[emptied(empty)] * 10_000])
    out = tmp_path / "out"
    with subprocess.Popen(command(bag, "--out", out), stderr=subprocess.PIPE, text=True) as run:
        assert any("is skipped" in line for line in run.stderr)
        run.send_signal(number)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode == 128 + number
    assert sorted(path.name for path in out.iterdir()) == ALWAYS
    summary = summary_of(out)
    assert (summary["complete"], summary["poses"]) == (False, 1)
    assert len((out / "trajectory.tum").read_text().splitlines()) == 1


@pytest.mark.parametrize(("room", "kept"), [(500, []), (20_000, ALWAYS[1:])])
def test_no_room_gives_one_line_and_only_whole_files(drive, full, tmp_path, room, kept):
    done = subprocess.run(
        command(drive.bag, "--out", tmp_path, "--map", "ply"),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "the disk is full" in done.stderr.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == kept
    if kept:
        assert "map.ply" in done.stderr
        assert sorted(summary_of(tmp_path)["files"]) == kept
        assert np.array_equal(poses_of(tmp_path), poses_of(full))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--lidar", "ouster_os11"], "ouster_os1"),
        (["--set", "max_rang=5"], "max_range"),
        (["--set", "max_range"], "NAME=VALUE"),
        (["--threads", "-3"], "from 0 to"),
        (["--params", "absent.yaml"], "absent.yaml"),
        (["--topic", "/absent"], "/points"),
        (["--imu-topic", "/absent"], "/imu"),
        (["--base-frame", "trailer"], "'trailer'"),
        (["--map", "pcd", "--map-resolution", "0"], "--map-resolution"),
        (["--set", "min_range=900", "--set", "max_range=999"], f"none of the {SCANS} scans"),
        (["--bag"], "odometry_bag"),
    ],
)
def test_a_refusal_is_one_line_and_changes_no_file(drive, tmp_path, mad_icp, options, named):
    files = [tmp_path / name for name in (*ALWAYS, "odometry_bag/notes.txt")]
    files[-1].parent.mkdir()
    for file in files:
        file.write_text("old")
    result = mad_icp("run", drive.bag, "--out", tmp_path, *options)
    assert (result.status, result.out) == (1, "")
    (error,) = [line for line in result.err.splitlines() if line.startswith("mad-icp: error")]
    assert named in error
    assert "unexpected" not in error
    assert set(tmp_path.rglob("*")) == {*files, files[-1].parent}
    assert {file.read_text() for file in files} == {"old"}


def test_the_view_is_recorded_where_there_is_no_display(drive, tmp_path, mad_icp, monkeypatch):
    pytest.importorskip("rerun", reason="needs the extra `view`")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    result = mad_icp("run", drive.bag, "--out", tmp_path, "--view")
    assert result.status == 0
    assert "no display" in result.err
    assert "view.rrd" in summary_of(tmp_path)["files"]

    from rerun.chunk import RrdReader

    rows = Counter()
    for chunk in RrdReader(tmp_path / "view.rrd").stream():
        rows[chunk.entity_path] += chunk.num_rows
    assert rows["/odom/sensor"] == rows["/odom/sensor/scan"] == rows["/odom/path/0"] == SCANS
    assert 0 < rows["/odom/keyframe_map"] < SCANS


def test_scans_csv_has_a_row_for_each_scan_with_its_reason(full):
    with (full / "scans.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    summary = json.loads((full / "summary.json").read_text())
    poses = [line.split() for line in (full / "trajectory.tum").read_text().splitlines()]
    assert [row["stamp"] for row in rows] == [pose[0] for pose in poses]
    assert Counter(row["status"].lower() for row in rows) == +Counter(summary["statuses"])
    assert rows[0]["reason"] == "one scan does not show the speed"
    assert all((row["reason"] == "") == (row["status"] == "TRACKING") for row in rows)
    assert 0.5 < float(rows[-1]["matched_share"]) <= 1
    assert list(rows[0]).index("reason") == 9  # as it was released
    assert all(0 < float(rows[-1][f"bound_{axis}"]) < 0.5 for axis in ("x", "y", "z", "yaw"))
    step = np.float64(poses[-1][:4]) - np.float64(poses[-2][:4])
    speed_m_per_s = np.linalg.norm([float(rows[-1][axis]) for axis in ("vx", "vy", "vz")])
    assert speed_m_per_s == pytest.approx(np.linalg.norm(step[1:]) / step[0], abs=0.25)


class Centroids(RunExtension):
    """Replaces the trajectory, and adds a file, a key and a paragraph."""

    def start(self, recording, pipeline, settings, warn):
        self.pipeline, self.rows = pipeline, []

    def add(self, result):
        self.rows.append(self.pipeline.last_scan.points().mean(axis=0))

    def finish(self, folder):
        np.savetxt(folder / "centroids.txt", self.rows)
        (folder / "trajectory.tum").write_text("corrected")

    def summary_entries(self):
        return {"centroids": len(self.rows)}

    def report(self, summary, overview, steps):
        return super().report(summary, overview, steps) + "<p>centroids</p>"


def run_extended(extension, *arguments):
    parser = argparse.ArgumentParser()
    run_command.add_arguments(parser)
    return run_command.run(parser.parse_args(map(str, arguments)), extension)


def test_an_extension_adds_to_the_files_the_summary_and_the_report(drive, tmp_path):
    assert run_extended(Centroids(), drive.bag, "--out", tmp_path) == 0
    assert np.loadtxt(tmp_path / "centroids.txt").shape == (SCANS, 3)
    assert (tmp_path / "trajectory.tum").read_text() == "corrected"
    assert sorted(summary_of(tmp_path)["files"]) == ["centroids.txt", *ALWAYS]
    assert summary_of(tmp_path)["centroids"] == SCANS
    assert (tmp_path / "report.html").read_text().endswith("<p>centroids</p>")
