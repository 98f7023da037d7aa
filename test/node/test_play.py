"""`mad-icp play` into the real node."""

import dataclasses
import signal
import subprocess
import sys

import drive
import numpy as np
import pytest
from robot import COMMAND, pose_of, stamp_ns  # skips without ROS

# isort: split
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from mad_icp_ros.offline._recording import open_recording
from mad_icp_ros.sim._bag import write_bag

pytest.importorskip("rosbags", reason="needs the `offline` extra")

AIDS = {"imu_topic": "/imu", "wheel_topic": "/wheels"}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    scene = dataclasses.replace(drive.scene(), duration_s=1.5)
    return write_bag(scene, tmp_path_factory.mktemp("play"), imu=True, wheels=True, mount=True)


def play(robot, bag, *options):
    remaps = [
        word for topic in ("points", "imu", "wheels") for word in ("-r", f"/{topic}:={topic}")
    ]
    return robot.spawn([*COMMAND, "play", bag, *options, *robot.ros_args, *remaps])


def assert_same_as_offline(robot, bag, tolerance, **aids):
    with open_recording(bag) as recording:
        offline = drive.Offline(threads=2, **aids)
        for transform in recording.static_transforms():
            offline.tree.add(transform)
        expected = offline.estimates(recording.messages(**aids))
    robot.wait(lambda: len(robot.odom) == len(expected))
    for odom, estimate in zip(robot.odom, expected, strict=True):
        assert stamp_ns(odom) == estimate.stamp_ns
        np.testing.assert_allclose(pose_of(odom), estimate.pose, atol=tolerance)


def test_no_scan_is_lost_nor_the_mount_nor_the_other_sensors(robot, bag):
    robot.start(imu_topic="imu", wheel_topic="wheels").synchronise()
    player = play(robot, bag, "--imu-topic", "/imu", "--wheel-topic", "/wheels")
    robot.wait(lambda: player.poll() is not None)
    assert player.returncode == 0
    assert_same_as_offline(robot, bag, 0.02, **AIDS)
    assert {odom.child_frame_id for odom in robot.odom} == {"base_link"}
    assert "tracking goes on without it" not in robot.log
    assert "XMLPARSER" not in robot.log  # Fast DDS accepts the profile for large clouds


def test_it_waits_for_a_subscriber_then_loops_stamps_and_clock_until_ctrl_c(robot, bag):
    player = play(robot, bag, "--loop", "--clock", "--rate", "3")
    robot.wait_for_log("waiting for a subscriber")
    robot.spin(0.5)
    clock, clouds = robot.listen(Clock, "clock"), robot.listen(PointCloud2, "points")
    robot.wait(lambda: len(clouds) >= 20)
    assert robot.stop(signal.SIGINT, player) == 0
    stamps = [cloud.stamp_ns for cloud in drive.clouds(0, 15)]
    assert [stamp_ns(cloud) for cloud in clouds[:20]] == stamps + stamps[:5]
    times = np.array([tick.clock.sec * 10**9 + tick.clock.nanosec for tick in clock])
    assert stamps[0] <= times.min() < times.max() <= stamps[-1]
    steps = np.diff(times)
    assert steps.min() < -(10**9)
    assert not ((steps < 0) & (steps > -(10**9) // 2)).any()  # it goes back only to the start


@pytest.mark.parametrize("options", [["--rate", "0"], ["--wait", "nan"], ["--topic", "/none"]])
def test_bad_options_are_refused_in_one_line(robot, bag, options):
    assert play(robot, bag, *options).wait() == 1
    assert len(robot.log.splitlines()) == 1


def test_real_scans_at_10_hz_are_all_answered_as_offline(robot, data_dir, tmp_path):
    subprocess.run([sys.executable, data_dir / "unpack.py", tmp_path, "hesai_car"], check=True)
    bag = tmp_path / "hesai_car" / "bag"
    robot.start(threads=2).synchronise()
    player = play(robot, bag)
    robot.wait(lambda: player.poll() is not None)
    assert_same_as_offline(robot, bag, 1e-6)
    assert len(robot.odom) == 100
