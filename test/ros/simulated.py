"""The simulated robot, as the tests drive and watch it."""

import sys

import numpy as np
from robot import pose_of, stamp_ns  # skips without ROS

# isort: split
from geometry_msgs.msg import PointStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile


class Simulated:
    """`truth` fills with its true poses as `robot` spins."""

    def __init__(self, robot):
        self.robot = robot
        self.truth = robot.listen(Odometry, "ground_truth", QoSProfile(depth=1000))

    def start(self, *options, clock="/clock"):
        """For what the launch file does not offer. It has a `/clock` of its own."""
        rules = [f"__ns:={self.robot.namespace}", "/tf:=tf", "/tf_static:=tf_static"]
        rules.append(f"/clock:={clock}")
        ros_args = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
        command = [sys.executable, "-m", "mad_icp_ros.sim.robot", *map(str, options), *ros_args]
        self.robot.spawn(command)
        return self

    @property
    def now_s(self):
        return stamp_ns(self.robot.wait(lambda: self.truth)[-1]) * 1e-9

    @property
    def path(self):
        return np.array([pose_of(odom)[:2, 3] for odom in self.truth])

    @property
    def position(self):
        """The last of `path`, which takes long to make."""
        return pose_of(self.truth[-1])[:2, 3]

    def error_of(self, odom):
        """Of an Odometry against the truth at its stamp, in metres and degrees."""
        self.robot.wait(lambda: stamp_ns(self.truth[-1]) >= stamp_ns(odom))
        true = min(self.truth, key=lambda true: abs(stamp_ns(true) - stamp_ns(odom)))
        difference = np.linalg.inv(pose_of(true)) @ pose_of(odom)
        yaw = np.arctan2(difference[1, 0], difference[0, 0])
        return np.array([np.linalg.norm(difference[:2, 3]), abs(np.degrees(yaw))])

    def wait(self, seconds):
        until_s = self.now_s + seconds
        self.robot.wait(lambda: self.now_s >= until_s)

    def drive(self, publisher, forward, turn, seconds):
        twist = Twist()
        twist.linear.x, twist.angular.z = float(forward), float(turn)
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            stamped = TwistStamped(header=self.truth[-1].header, twist=twist)
            publisher.publish(twist if publisher.msg_type is Twist else stamped)
            self.wait(0.05)

    def put_crate(self, x, y):
        click = PointStamped()
        click.point.x, click.point.y = float(x), float(y)
        self.robot.publisher(PointStamped, "clicked_point").publish(click)
