"""`mad-icp run --base-frame` with a joint that is on /tf."""

import dataclasses
import json

import drive
import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the `offline` extra")

from mad_icp_ros.recordings.bag_writer import bag_writer
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.bag import cloud_message, imu_message
from mad_icp_ros.sim.rigs import on_joint
from mad_icp_ros.sim.scene import START_NS, stamp_of

SCANS = 16


def run(mad_icp, folder, links_at, *options):
    """`links_at` gives the transforms that come after each cloud."""
    with bag_writer(folder / "bag") as bag:
        for index, cloud in enumerate(drive.clouds(0, SCANS)):
            bag.write("/points", cloud.stamp_ns, cloud_message(bag, cloud))
            for parent, child, pose in links_at(index):
                link = bag.tf(bag.header(cloud.stamp_ns, parent), child, pose)
                bag.write("/tf", cloud.stamp_ns + 1, link)
    return mad_icp("run", folder / "bag", "--out", folder / "out", "--threads", 1, *options)


JOINTS = {
    "spins": lambda times_s: (4.0 * times_s, 0.2, 0.0),
    "nods": lambda times_s: (0.0, 0.5 * np.sin(2 * np.pi * times_s), 0.0),
}


@pytest.mark.parametrize(("joint", "with_imu"), [("spins", False), ("nods", False), ("nods", True)])
def test_the_base_under_a_moving_lidar_has_its_own_pose_and_twist(
    mad_icp, tmp_path, joint, with_imu
):
    # With seed 0, the twist's noise is so near the limit that the compiler's rounding decides.
    mount = drive.rigid((0.3, 0, 0.9))
    upright = dataclasses.replace(drive.scene(), seed=2, base_from_sensor=mount)
    scene = on_joint(upright, JOINTS[joint])
    with bag_writer(tmp_path / "bag") as bag:
        for index in range(30):
            for time_s in index / 10 + np.arange(5) * 0.02:
                header = bag.header(stamp_of(time_s), "base")
                bag.write("/tf", stamp_of(time_s), bag.tf(header, "lidar", scene.mount_at(time_s)))
            scan = scene.scan(index)
            bag.write("/points", stamp_of(scan.end_s), cloud_message(bag, scan.cloud()))
        for sample in scene.imu[:620] if with_imu else ():  # it is in the LiDAR
            bag.write("/imu", stamp_of(sample[0]), imu_message(bag, sample))
    options = ("--base-frame", "base", "--threads", 1, *(["--imu-topic", "/imu"] * with_imu))
    result = mad_icp("run", tmp_path / "bag", "--out", tmp_path / "out", *options)
    assert (result.status, "goes on without it" in result.err) == (0, False), result.err

    found = read_trajectory(tmp_path / "out" / "trajectory.tum")
    rows = np.loadtxt(
        tmp_path / "out" / "scans.csv", delimiter=",", skiprows=1, usecols=(0, *range(3, 9))
    )
    times_s = rows[:, 0] - START_NS * 1e-9
    truth = scene.base.pose_at(times_s)
    errors = [
        drive.error(*pair)
        for pair in zip(found.poses, np.linalg.solve(truth[0], truth), strict=True)
    ]
    assert drive.error(truth[0], truth[-1])[1] > 90
    assert (np.max(errors, axis=0) < (0.04, 1.0)).all()
    assert np.median(np.abs(rows[:, 1:] - scene.base.twist_at(times_s)), axis=0).max() < 0.04


def test_tf_is_left_alone_unless_a_base_frame_is_asked_for(mad_icp, tmp_path):
    assert run(mad_icp, tmp_path, lambda _: [("base_link", "lidar", np.eye(4))]).status == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["base_frame"] == "lidar"


def test_a_link_through_odom_is_no_mount(mad_icp, tmp_path):
    links = [("odom", "base", np.eye(4)), ("odom", "lidar", np.eye(4))]
    assert "no transform links" in run(mad_icp, tmp_path, lambda _: links, "--base-frame=base").err
