"""What the node relies on in ROS. The fallback must match `tf2_ros` and `sensor_msgs_py`."""

import importlib

import drive
import numpy as np
import pytest
import robot as _  # noqa: F401 (it skips without ROS)

# isort: split
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from mad_icp_ros.ros.messages import header, transform_message
from mad_icp_ros.ros.playback.player import imu_message
from mad_icp_ros.sensors.samples import ImuSample, imu_from_cdr

A = drive.rigid((1, 2, 3), (10, 20, 30))


def implementation(name, real):
    if name == "real":
        return pytest.importorskip(real, reason=f"{real} comes only with a ROS installation")
    return importlib.import_module("mad_icp_ros.ros.fallbacks")


@pytest.fixture(params=["real", "fallback"])
def tf2(request):
    return implementation(request.param, "tf2_ros")


@pytest.fixture(params=["real", "fallback"])
def point_cloud2(request):
    return implementation(request.param, "sensor_msgs_py.point_cloud2")


def test_the_broadcaster_sends_a_tf_message_on_the_absolute_topic(tf2, robot):
    received, message = robot.listen(TFMessage, "/tf"), transform_message(5, "odom", "base", A)
    broadcaster = tf2.TransformBroadcaster(robot.node)
    robot.wait(lambda: broadcaster.sendTransform(message) or received)
    assert received[0].transforms == [message]


def test_clouds_are_packed_floats(point_cloud2):
    points = np.arange(12, dtype=np.float32).reshape(4, 3)
    cloud = point_cloud2.create_cloud_xyz32(header(7, "lidar"), points)
    assert (cloud.height, cloud.width, cloud.point_step, cloud.row_step) == (1, 4, 12, 48)
    assert [(f.name, f.offset, f.datatype, f.count) for f in cloud.fields] == [
        (name, 4 * index, 7, 1) for index, name in enumerate("xyz")
    ]
    assert (bytes(cloud.data), cloud.header) == (points.tobytes(), header(7, "lidar"))


@pytest.mark.parametrize("name_length", range(10))
def test_an_imu_sample_is_read_whole_from_its_serialised_form(name_length):
    parts = map(tuple, np.split(np.arange(37) / 8, [3, 6, 10, 19, 28]))
    sample = ImuSample(1_700_000_000_123_456_789, "x" * name_length, *parts)
    assert imu_from_cdr(serialize_message(imu_message(sample))) == sample
