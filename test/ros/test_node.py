"""One node with default settings and no TF, reset between the tests."""

import dataclasses
import signal

import drive
import numpy as np
import pytest
from robot import LATCHED, Robot, pose_of, stamp_ns  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mad_icp_ros.ros.messages import fill_pose
from mad_icp_ros.sensors.cloud import cloud_from_array


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Robot(tmp_path_factory.mktemp("node")) as robot:
        yield robot.start().connect()
        assert robot.stop(signal.SIGTERM) == 0
    assert "Traceback" not in robot.log


@pytest.fixture
def robot(running):
    assert running.call("reset").success
    running.tf.clear()
    return running


def points_of(message):
    return np.frombuffer(message.data, "f4").reshape(-1, 3)


def set_parameter(robot, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return robot.call("set_parameters", SetParameters, parameters=parameters).results[0].successful


def test_every_scan_is_published_as_offline_on_odom_and_tf(robot):
    clouds = drive.clouds(0, 20)
    odometry = robot.feed(clouds)
    robot.wait(lambda: robot.tf and stamp_ns(robot.tf[-1]) == stamp_ns(odometry[-1]))
    expected = drive.Offline().estimates(clouds)
    for odom, tf, estimate in zip(odometry, robot.tf[-20:], expected, strict=True):
        assert stamp_ns(odom) == stamp_ns(tf) == estimate.stamp_ns
        for message in (odom, tf):
            assert (message.header.frame_id, message.child_frame_id) == ("odom", "lidar")
            np.testing.assert_allclose(pose_of(message), estimate.pose, atol=1e-9)
        assert odom.twist.twist.linear.y == estimate.twist[1]
        assert odom.twist.twist.angular.z == estimate.twist[5]
        np.testing.assert_array_equal(odom.pose.covariance, estimate.pose_covariance.ravel())
        np.testing.assert_array_equal(odom.twist.covariance, estimate.twist_covariance.ravel())


def test_stamps_far_from_the_nodes_clock_draw_one_warning(robot):
    robot.feed(drive.clouds(0, 6))
    assert robot.log.count("behind this node's clock") == 1


def test_odometry_is_reliable_and_volatile(robot):
    (publisher,) = robot.node.get_publishers_info_by_topic(f"{robot.namespace}/odom")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert publisher.qos_profile.durability == DurabilityPolicy.VOLATILE


def test_bad_clouds_and_timestamp_outliers_are_counted_and_tracking_goes_on(robot):
    good = drive.cloud(1)
    bad = [
        dataclasses.replace(good, width=0, data=memoryview(b"")),
        dataclasses.replace(good, data=memoryview(b"\xff" * good.data.nbytes)),  # NaN
        dataclasses.replace(good, width=3, row_step=48, data=good.data[:48]),
        dataclasses.replace(good, fields=good.fields[1:]),
        dataclasses.replace(good, data=good.data[:1001]),
        dataclasses.replace(good, frame_id="other_lidar"),
        drive.cloud(0),
        drive.restamped(good, -1000),
    ]
    skipped = int(robot.wait_for_status()[1]["skipped"])
    robot.feed([drive.cloud(0)])
    for cloud in bad:
        robot.send(cloud)
    odometry = robot.feed(drive.clouds(1, 3))
    robot.send(drive.restamped(drive.cloud(3), 1000))
    odometry += robot.feed(drive.clouds(3, 5))
    expected = drive.Offline().estimates(drive.clouds(0, 5))[1:]
    assert [stamp_ns(odom) for odom in odometry] == [estimate.stamp_ns for estimate in expected]
    status, _ = robot.wait_for_status(lambda _, v: int(v["skipped"]) == skipped + len(bad) + 1)
    assert "scan skipped: " in robot.log
    assert status.hardware_id == "lidar"


def test_tf_goes_on_after_a_stamp_that_was_a_few_seconds_ahead(robot):
    robot.feed(drive.clouds(0, 5))
    robot.feed([drive.restamped(drive.cloud(5), 5)])
    odometry = robot.feed(drive.clouds(6, 8))
    robot.wait(lambda: stamp_ns(robot.tf[-1]) == stamp_ns(odometry[-1]))


def test_a_looping_bag_restarts_tracking_without_a_jump(robot):
    before = robot.feed(drive.clouds(0, 20))
    robot.odom.clear()
    for cloud in drive.clouds(0, 8):
        robot.send(cloud)
    robot.wait(lambda: robot.odom and stamp_ns(robot.odom[-1]) == stamp_ns(before[7]))
    robot.wait(lambda: stamp_ns(robot.tf[-1]) == stamp_ns(before[7]))
    assert len(robot.odom) >= 5
    assert (drive.error(pose_of(robot.odom[0]), pose_of(before[-1])) < 1e-6).all()
    assert "time jumped" in robot.log


def test_diagnostics_tell_how_it_goes(robot):
    robot.feed(drive.clouds(0, 2))
    robot.diagnostics.clear()
    for step in range(2, 400):  # at rest, until the earlier tests' problems have faded
        robot.feed([drive.restamped(drive.cloud(1), 0.1 * (step - 1))])
        robot.spin(0.05)
        if robot.diagnostics and robot.diagnostics[-1].status[0].level == DiagnosticStatus.OK:
            break
    status = robot.diagnostics[-1].status[0]
    values = {pair.key: pair.value for pair in status.values}
    assert (status.level, status.message) == (DiagnosticStatus.OK, "TRACKING")
    assert status.name.endswith("/mad_icp")
    assert float(values["rate_hz"]) > 0
    assert float(values["delay_ms"]) >= float(values["registration_ms"]) > 0
    assert float(values["matched_share"]) > 0.8
    assert (values["weak_direction"], values["dropped"]) == ("none", "0")
    bounds = dict(part.split() for part in values["error_bound"].split(", "))
    assert list(bounds) == ["x", "y", "z", "roll", "pitch", "yaw"]
    assert 0 < float(bounds["x"]) < 0.5
    assert "'time'" in values["deskewing"]


def test_a_bare_floor_is_reported_with_its_weak_direction(robot):
    rng = np.random.default_rng(0)
    for index in range(5):
        floor = np.c_[rng.uniform(-15, 15, (20_000, 2)), rng.normal(-1, 0.005, 20_000)]
        points = floor.astype("f4").view([(name, "f4") for name in "xyz"])[:, 0]
        (odom,) = robot.feed([cloud_from_array(points, drive.cloud(index).stamp_ns, "lidar")])
    status, values = robot.wait_for_status(lambda _, values: values["status"] == "DEGENERATE")
    assert status.level != DiagnosticStatus.OK
    assert values["weak_direction"].split()[0] in ("x", "y", "yaw")
    assert odom.pose.covariance[0] > 100 * odom.pose.covariance[14]  # along x, against z


def test_missing_scans_are_counted(robot):
    robot.feed(drive.clouds(0, 8))
    lost = int(robot.wait_for_status()[1]["lost"])
    robot.feed(drive.clouds(11, 14))
    robot.wait_for_status(lambda _, values: int(values["lost"]) == lost + 3)
    robot.wait_for_log("scans never reached")


def test_the_deskewed_cloud_goes_on_while_the_pose_is_lost(robot):
    scans = robot.listen(PointCloud2, "mad_icp/deskewed")
    robot.synchronise().feed(drive.clouds(0, 5))
    for index in (5, 6):
        dust = np.random.default_rng(index).uniform(-3, 3, (5000, 3)).astype("f4")
        points = dust.view([(name, "f4") for name in "xyz"])[:, 0]
        (odom,) = robot.feed([cloud_from_array(points, drive.cloud(index + 1).stamp_ns, "lidar")])
    robot.wait_for_status(lambda _, values: values["status"] == "LOST")
    robot.wait(lambda: stamp_ns(scans[-1]) == stamp_ns(odom))
    assert scans[-1].width > 4900


def test_visualizations_reach_a_subscriber_that_comes_after_the_last_scan(robot):
    offline = drive.Offline()
    estimates = offline.estimates(drive.clouds(0, 25))
    scans = robot.listen(PointCloud2, "mad_icp/deskewed")
    robot.feed(drive.clouds(0, 25))
    maps = robot.listen(PointCloud2, "mad_icp/keyframe_map", LATCHED)
    paths = robot.listen(Path, "mad_icp/path")
    markers = robot.listen(MarkerArray, "mad_icp/keyframes")
    robot.wait(lambda: maps and paths and markers)
    robot.wait(lambda: scans and stamp_ns(scans[-1]) == estimates[-1].stamp_ns)

    assert (scans[-1].header.frame_id, maps[-1].header.frame_id) == ("lidar", "odom")
    np.testing.assert_allclose(points_of(scans[-1]), offline.pipeline.last_scan.points(), atol=1e-5)
    np.testing.assert_allclose(points_of(maps[-1]), offline.pipeline.keyframe_map(), atol=1e-4)
    assert len(markers[-1].markers[0].points) == len(offline.pipeline.keyframe_poses())
    assert paths[-1].poses[-1].pose.position.x == pytest.approx(estimates[-1].pose[0, 3], abs=0.05)


def test_save_map_writes_the_accumulated_map_or_says_why_not(robot):
    assert "empty" in robot.call("save_map").message
    robot.feed(drive.clouds(0, 3))
    saved = robot.call("save_map")
    head, body = (robot.folder / "mad_icp_map.pcd").read_bytes().split(b"DATA binary\n")
    points = np.frombuffer(body, "f4").reshape(-1, 3)
    assert saved.success
    assert f"POINTS {len(points)}".encode() in head
    assert f"{len(points)} points" in saved.message
    heights = points @ drive.BASE_FROM_LIDAR[2, :3] + drive.BASE_FROM_LIDAR[2, 3]
    assert heights.min() == pytest.approx(0, abs=0.1)  # the floor

    (robot.folder / "a_file").touch()
    names = {"my map.ply": True, "map.las": True, "map.obj": False, "a_file/map.pcd": False}
    for name, works in names.items():
        assert set_parameter(robot, "map_file", name)
        assert robot.call("save_map").success == works == (robot.folder / name).exists()


def test_reset_and_set_pose_place_the_next_scan(robot):
    assert drive.error(pose_of(robot.feed(drive.clouds(5, 15))[-1]), np.eye(4))[1] > 10
    robot.call("reset")
    np.testing.assert_allclose(pose_of(robot.feed([drive.cloud(2)])[0]), np.eye(4), atol=1e-9)

    publisher = robot.publisher(PoseWithCovarianceStamped, "mad_icp/set_pose")
    message, pose = PoseWithCovarianceStamped(), drive.rigid((3, -2, 0), (0, 0, 90))
    message.pose.pose.position.x = float("nan")
    publisher.publish(message)
    robot.wait_for_log("set_pose ignored")
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
    publisher.publish(message)
    robot.wait_for_log("at the given pose")
    np.testing.assert_allclose(pose_of(robot.feed([drive.cloud(0)])[0]), pose, atol=1e-9)


def test_parameters_can_be_read_but_not_changed_to_no_effect(robot):
    values = robot.call("get_parameters", GetParameters, names=["max_delay", "odom_frame"]).values
    assert (values[0].double_value, values[1].string_value) == (60.0, "odom")  # given as 60
    assert not set_parameter(robot, "max_delay", 50.0)
