"""`mad-icp play` into the real node."""

import dataclasses
import signal

import drive
import numpy as np
import pytest
from robot import COMMAND, pose_of, stamp_ns  # skips without ROS

# isort: split
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, PointCloud2

from mad_icp_ros.recordings.recording import open_recording
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sensors.samples import imu_from_message, wheels_from_message
from mad_icp_ros.sim.bag import write_bag

pytest.importorskip("rosbags", reason="needs the `offline` extra")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    scene = dataclasses.replace(drive.scene(), duration_s=1.5)
    return write_bag(scene, tmp_path_factory.mktemp("play"), imu=True, wheels=True, extrinsics=True)


def play(robot, bag, *options):
    remaps = [
        word for topic in ("points", "imu", "wheels") for word in ("-r", f"/{topic}:={topic}")
    ]
    return robot.spawn([*COMMAND, "play", bag, *options, *robot.ros_args, *remaps])


def assert_same_as_offline(robot, bag):
    with open_recording(bag) as recording:
        offline = drive.Offline(threads=2)
        for transform in recording.static_transforms():
            offline.tree.add(transform)
        expected = offline.estimates(recording.messages())
    robot.wait(lambda: len(robot.odom) == len(expected))
    for odom, estimate in zip(robot.odom, expected, strict=True):
        assert stamp_ns(odom) == estimate.stamp_ns
        np.testing.assert_allclose(pose_of(odom), estimate.pose, atol=1e-6)


def test_no_scan_is_missed_nor_the_extrinsics(robot, bag):
    robot.start().synchronise()
    player = play(robot, bag)
    robot.wait(lambda: player.poll() is not None)
    assert player.returncode == 0
    assert_same_as_offline(robot, bag)
    assert {odom.child_frame_id for odom in robot.odom} == {"base_link"}
    assert "XMLPARSER" not in robot.log  # Fast DDS accepts the profile for large clouds


def test_it_waits_for_a_subscriber_then_loops_all_topics_until_ctrl_c(robot, bag):
    options = ["--imu-topic", "/imu", "--wheel-topic", "/wheels"]
    player = play(robot, bag, "--loop", "--clock", "--rate", "3", *options)
    robot.wait_for_log("waiting for a subscriber")
    robot.spin(0.5)
    imu, wheels = robot.listen(Imu, "imu", 400), robot.listen(Odometry, "wheels", 400)
    clock, clouds = robot.listen(Clock, "clock"), robot.listen(PointCloud2, "points")
    with open_recording(bag) as recording:
        samples = {m for m in recording.messages("/imu", "/wheels") if not isinstance(m, Cloud)}
    robot.wait(
        lambda: (
            len(clouds) >= 20
            and len({*map(stamp_ns, imu)}) + len({*map(stamp_ns, wheels)}) >= len(samples)
        )
    )
    assert robot.stop(signal.SIGINT, player) == 0
    stamps = [cloud.stamp_ns for cloud in drive.clouds(0, 15)]
    assert [stamp_ns(cloud) for cloud in clouds[:20]] == stamps + stamps[:5]
    times = np.array([tick.clock.sec * 10**9 + tick.clock.nanosec for tick in clock])
    steps = np.diff(times)
    assert steps.min() < -(10**9)
    assert not ((steps < 0) & (steps > -(10**9) // 2)).any()  # it goes back only to the start
    assert {*map(imu_from_message, imu), *map(wheels_from_message, wheels)} == samples
    assert stamps[0] <= times.min() < times.max() <= max(sample.stamp_ns for sample in samples)


@pytest.mark.parametrize("options", [["--rate", "0"], ["--wait", "nan"], ["--topic", "/none"]])
def test_bad_options_are_refused_in_one_line(robot, bag, options):
    assert play(robot, bag, *options).wait() == 1
    assert len(robot.log.splitlines()) == 1


def test_real_scans_at_10_hz_are_all_published_as_offline(robot, recording_folder):
    bag = recording_folder("hesai_car") / "bag"
    robot.start(threads=2).synchronise()
    player = play(robot, bag)
    robot.wait(lambda: player.poll() is not None)
    assert_same_as_offline(robot, bag)
    assert len(robot.odom) == 100
