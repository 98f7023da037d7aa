"""The node with several LiDARs, and with one on a joint."""

import dataclasses

import drive
import numpy as np
from robot import COMMAND, pose_of, stamp_ns  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage

from mad_icp_ros.ros.messages import transform_message
from mad_icp_ros.ros.playback.player import cloud_message
from mad_icp_ros.sim.rigs import bare_hall, clouds_of, on_corners, on_joint, write_rig_bag
from mad_icp_ros.sim.scene import stamp_of, time_of
from mad_icp_ros.sim.scenes import build_scene


def error_of(odometry, scene):
    first, last = scene.base.pose_at([time_of(stamp_ns(odometry[i])) for i in (0, -1)])
    return drive.error(pose_of(odometry[-1]), np.linalg.solve(first, last))


def test_two_lidars_are_joined_and_the_first_may_stop(robot):
    rig = on_corners(build_scene(bare_hall, 0, 4.0))
    robot.start(extra_topics="[rear/points]", base_frame="base_link")
    robot.publish_static(
        *(("base_link", name, each.base_from_sensor) for name, each in rig.items())
    )
    deskewed = robot.listen(PointCloud2, "mad_icp/deskewed")
    drivers = {"rear": robot.publisher(PointCloud2, "rear/points"), "front": robot.connect().driver}
    arrivals = clouds_of(rig, 4.0)

    def send(part):
        for _, cloud in part:
            drivers[cloud.topic].publish(cloud_message(cloud))
            robot.spin(0.04)

    send(arrivals[:60])
    robot.wait(lambda: len(robot.odom) == 30 and deskewed)
    assert (error_of(robot.odom, rig["front"]) < (0.03, 0.3)).all()
    assert max(cloud.width for cloud in deskewed) > 1.8 * arrivals[0][1].width
    assert deskewed[-1].header.frame_id == "front"

    send(arrival for arrival in arrivals[60:] if arrival[1].topic == "rear")
    robot.wait(lambda: time_of(stamp_ns(robot.odom[-1])) > 4.0)
    robot.wait_for_log("/points (front) has stopped")
    status, values = robot.wait_for_status(lambda _, values: "40 clouds" in values["lidar_1"])
    assert "/points (front): 30 clouds received" in values["lidar_0"]
    assert status.level != DiagnosticStatus.OK


def test_a_lidar_on_a_motor_gives_the_pose_and_twist_of_the_base(robot):
    upright = dataclasses.replace(drive.scene(), base_from_sensor=drive.rigid((0.3, 0, 0.9)))
    scene = on_joint(upright, lambda times_s: (4.0 * times_s, 0.2, 0.0))
    robot.start(base_frame="base_link")
    joints = robot.publisher(TFMessage, "tf")
    robot.connect()
    for index in range(20):
        for time_s in index / 10 + np.arange(1, 6) * 0.02:
            link = transform_message(stamp_of(time_s), "base_link", "lidar", scene.mount_at(time_s))
            joints.publish(TFMessage(transforms=[link]))
        robot.spin(0.05)
        robot.feed([scene.scan(index).cloud()])
    assert (error_of(robot.odom, scene) < (0.04, 1.0)).all()
    true_rate = scene.base.twist_at(time_of(stamp_ns(robot.odom[-1])))[5]
    assert abs(robot.odom[-1].twist.twist.angular.z - true_rate) < 0.1


def test_a_bag_of_two_lidars_is_played(robot, tmp_path):
    bag = write_rig_bag(on_corners(build_scene(bare_hall, 0, 1.5)), 1.5, tmp_path / "bag")
    robot.start(extra_topics="[rear]").connect()
    options = ["--topic", "/front", "--topic", "/rear", *robot.ros_args, "-r", "/rear:=rear"]
    robot.spawn([*COMMAND, "play", bag, *options])
    for lidar in ("lidar_0", "lidar_1"):
        robot.wait_for_status(lambda _, values, name=lidar: "15 clouds received" in values[name])
    robot.wait(lambda: robot.odom and time_of(stamp_ns(robot.odom[-1])) > 1.45)
    assert robot.odom[-1].pose.covariance[0] < 0.01
