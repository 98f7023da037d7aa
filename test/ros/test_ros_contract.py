"""What the node relies on in `tf2_ros` and `sensor_msgs_py`, which the fallback must match."""

import importlib

import drive
import numpy as np
import pytest
from robot import pose_of  # skips without ROS

# isort: split
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from mad_icp_ros.ros.messages import header, transform_message

A, B, C = (
    drive.rigid((1, 2, 3), (10, 20, 30)),
    drive.rigid((0, -1, 0.5), (180, 0, 45)),
    drive.rigid((4, 0, 0)),
)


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


def buffer_with(tf2, *links):
    buffer = tf2.Buffer()
    for link in links:
        buffer.set_transform_static(transform_message(0, *link), "test")
    return buffer


def look_up(buffer, target, source):
    return pose_of(buffer.lookup_transform(target, source, Time()))


def test_look_ups_go_up_down_and_across_the_tree(tf2):
    buffer = buffer_with(tf2, ("base", "mast", A), ("mast", "lidar", B), ("/base", "/imu", C))
    np.testing.assert_allclose(look_up(buffer, "base", "lidar"), A @ B, atol=1e-12)
    np.testing.assert_allclose(look_up(buffer, "lidar", "base"), np.linalg.inv(A @ B), atol=1e-12)
    np.testing.assert_allclose(
        look_up(buffer, "imu", "lidar"), np.linalg.inv(C) @ A @ B, atol=1e-12
    )


def test_the_newest_message_wins_whatever_its_stamp(tf2):
    buffer = tf2.Buffer()
    buffer.set_transform_static(transform_message(100 * 10**9, "base", "lidar", A), "test")
    buffer.set_transform_static(transform_message(10**9, "base", "lidar", B), "test")
    np.testing.assert_allclose(look_up(buffer, "base", "lidar"), B, atol=1e-12)


@pytest.mark.parametrize("source", ["unknown", "elsewhere", "ring_a", ""])
def test_frames_that_are_not_linked_raise(tf2, source):
    ring = [("ring_a", "ring_b", A), ("ring_b", "ring_a", A)]
    buffer = buffer_with(tf2, ("base", "lidar", A), ("world", "elsewhere", B), *ring)
    with pytest.raises(tf2.TransformException):
        look_up(buffer, "base", source)


@pytest.mark.parametrize(
    ("x", "scale", "expected"),
    [(0.0, 0.99, B), (0.0, 5.0, B), (0.0, 0.0, A), (0.0, np.nan, A), (np.nan, 1.0, A)],
)
def test_quaternions_are_normalised_and_broken_transforms_ignored(tf2, x, scale, expected):
    buffer = buffer_with(tf2, ("base", "lidar", A))
    message = transform_message(0, "base", "lidar", B)
    message.transform.translation.x = x
    for part in "xyzw":
        setattr(message.transform.rotation, part, scale * getattr(message.transform.rotation, part))
    buffer.set_transform_static(message, "test")
    np.testing.assert_allclose(look_up(buffer, "base", "lidar"), expected, atol=1e-12)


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
