"""Extrinsics and TF, on the real node."""

import drive
import numpy as np
from robot import pose_of, stamp_ns  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from tf2_msgs.msg import TFMessage

from mad_icp_ros.ros.messages import transform_message

EXTRINSICS = ("base_link", "lidar", drive.BASE_FROM_LIDAR)
FOOTPRINT = ("base_footprint", "base_link", drive.rigid((0, 0, 0.1)))


def tf_of(robot, odom):
    return robot.wait(lambda: [tf for tf in robot.tf if stamp_ns(tf) == stamp_ns(odom)])[0]


def frames_of(message):
    return message.header.frame_id, message.child_frame_id


def feed_beside(robot, link, clouds):
    """Feed clouds while another node publishes a transform, which the node receives first."""
    publisher = robot.node.create_publisher(TFMessage, "tf", 10)
    robot.wait(lambda: publisher.get_subscription_count() == 2)
    odometry = []
    for cloud in clouds:
        publisher.publish(TFMessage(transforms=[transform_message(1, *link)]))
        robot.spin(0.05)
        odometry += robot.feed([cloud])
    return odometry


def test_a_base_that_was_asked_for_is_waited_for_and_then_tracked(robot):
    robot.start(base_frame="base_link").connect().send(drive.cloud(0))
    warning = robot.wait_for_log("no transform links")
    assert "'base_link'" in warning
    assert "'lidar'" in warning
    status, _ = robot.wait_for_status(lambda _, values: values["without_mount"] == "1")
    assert status.level == DiagnosticStatus.ERROR
    assert not robot.odom
    assert not robot.tf

    robot.publish_static(EXTRINSICS, FOOTPRINT)
    for step in range(100):  # until the extrinsics have been received
        robot.send(drive.restamped(drive.cloud(1), -0.1 * (100 - step)))
        robot.spin(0.1)
        if robot.odom:
            break
    robot.call("reset")
    odometry = robot.feed(drive.clouds(2, 45))
    for odom in odometry:
        truth = drive.true_base_pose(stamp_ns(odom), stamp_ns(odometry[0]))
        assert frames_of(odom) == ("odom", "base_link")
        assert (drive.error(pose_of(odom), truth) < (0.08, 1.0)).all()
    spinning = [odom.twist.twist for odom in odometry[14:17]]
    assert min(abs(twist.angular.z) for twist in spinning) > 1
    velocity = np.mean([(twist.linear.x, twist.linear.y) for twist in spinning], axis=0)
    assert np.hypot(*velocity) < 0.2  # the LiDAR's is above 0.5 m/s

    # base_link has a parent, so TF moves that.
    tf = tf_of(robot, odometry[-1])
    assert frames_of(tf) == ("odom", "base_footprint")
    np.testing.assert_allclose(pose_of(tf) @ FOOTPRINT[2], pose_of(odometry[-1]), atol=1e-9)


def test_the_base_is_found_by_itself_and_planar_output_is_flat(robot):
    robot.publish_static(EXTRINSICS, FOOTPRINT).start(planar=True, position_variance=0.25).connect()
    odometry = robot.feed(drive.clouds(0, 15))
    for odom in odometry:
        assert frames_of(odom) == frames_of(tf_of(robot, odom)) == ("odom", "base_footprint")
        for pose in (pose_of(odom), pose_of(tf_of(robot, odom))):
            np.testing.assert_allclose(pose[2], [0, 0, 1, 0], atol=1e-12)
        covariance = odom.pose.covariance.reshape(6, 6)
        np.testing.assert_array_equal(covariance[:3], 0.25 * np.eye(6)[:3])
        assert np.linalg.eigvalsh(covariance).min() > 0
    assert "another node" not in robot.log  # its own TF is not another's

    feed_beside(robot, ("odom", "base_footprint", np.eye(4)), drive.clouds(15, 19))
    robot.wait_for_log("another node also publishes 'odom' to 'base_footprint'")


def test_no_frame_gets_a_second_parent(robot):
    robot.publish_static(EXTRINSICS).start(odom_frame="lidar_odom").connect()
    odometry = feed_beside(robot, ("odom", "base_link", np.eye(4)), drive.clouds(0, 8))
    robot.wait_for_log("'base_link' has the parent 'odom' already")
    assert frames_of(odometry[-1]) == ("lidar_odom", "base_link")
    assert stamp_ns(odometry[-1]) not in map(stamp_ns, robot.tf)


def test_a_driver_that_gives_its_frame_a_second_parent_does_not_hide_the_mount(robot):
    robot.publish_static(EXTRINSICS).start(base_frame="base_link").connect()
    odometry = feed_beside(robot, ("lidar_imu", "lidar", np.eye(4)), drive.clouds(0, 12))
    truth = drive.true_base_pose(stamp_ns(odometry[-1]), stamp_ns(odometry[0]))
    assert frames_of(tf_of(robot, odometry[-1])) == ("odom", "base_link")
    assert (drive.error(pose_of(odometry[-1]), truth) < (0.08, 1.0)).all()
    robot.wait_for_log("'lidar' has two parents: 'base_link' on /tf_static, and 'lidar_imu'")
    assert robot.log.count("has two parents") == 1


def test_inverted_tf_hangs_odom_under_the_base(robot):
    robot.publish_static(EXTRINSICS).start(odom_frame="lidar_odom", invert_tf=True).connect()
    odom = feed_beside(robot, ("odom", "base_link", np.eye(4)), drive.clouds(6, 14))[-1]
    tf = tf_of(robot, odom)
    assert frames_of(tf) == ("base_link", "lidar_odom")
    assert drive.error(pose_of(odom), np.eye(4))[1] > 10
    np.testing.assert_allclose(pose_of(tf) @ pose_of(odom), np.eye(4), atol=1e-9)


def test_a_link_through_odom_is_not_taken_for_the_extrinsics(robot):
    robot.start().connect()
    odometry = feed_beside(robot, ("odom", "base_link", np.eye(4)), drive.clouds(0, 4))
    assert frames_of(odometry[-1]) == frames_of(tf_of(robot, odometry[-1])) == ("odom", "lidar")


def test_tf_can_be_off_and_the_extrinsics_may_come_on_tf(robot):
    robot.start(publish_tf=False).connect()
    odometry = feed_beside(robot, EXTRINSICS, drive.clouds(0, 6))
    assert frames_of(odometry[-1]) == ("odom", "base_link")
    assert {frames_of(tf) for tf in robot.tf} == {EXTRINSICS[:2]}


def test_without_tf2_msgs_it_runs_and_says_what_is_missing(robot):
    robot.start(prelude="import sys; sys.modules['tf2_msgs'] = None").connect()
    assert len(robot.feed(drive.clouds(0, 3))) == 3
    assert "tf2_msgs is missing" in robot.log
    assert not robot.tf
