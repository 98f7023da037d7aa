"""The simulated robot under the real Nav2, as the tests start it and send it to goals."""

import os
import re
import signal

import numpy as np
import yaml
from installed import launch, share_folder
from robot import pose_of  # skips without ROS
from simulated import Simulated

# isort: split
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from mad_icp_ros.sim.wheeled import CRATE_M

CRATE = (2.0, 0.0)
SUCCEEDED = 4  # of an action's goal

# On a busy machine a heartbeat comes late, and Nav2 would shut its servers down.
WITHOUT_HEARTBEATS = """<launch>
  <set_parameter name="bond_timeout" value="0.0"/>
  <set_remap from="/clock" to="{}"/>
  <include file="$(find-pkg-share mad_icp_ros)/launch/nav2.launch.py"/>
</launch>"""


def nav2_parameters(folder, with_monitor):
    """Bringup's, with a controller and waits that suit a small and busy machine."""
    nav2 = yaml.safe_load((share_folder("nav2_bringup") / "params/nav2_params.yaml").read_text())
    pursuit = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
    nav2["controller_server"]["ros__parameters"]["FollowPath"] = {"plugin": pursuit}
    nav2["bt_navigator"]["ros__parameters"].update(
        default_server_timeout=2000, wait_for_service_timeout=10000
    )
    if not with_monitor and "collision_monitor" in nav2:
        nav2["collision_monitor"]["ros__parameters"]["source_timeout"] = 0.0
    (folder / "nav2.yaml").write_text(yaml.dump(nav2))
    return folder / "nav2.yaml"


class Navigation(Simulated):
    def launch(self, *simulator_options, with_monitor=True, clock="/clock", **arguments):
        """With options, the robot is started apart from the launch."""
        robot = self.robot
        (robot.folder / "robot.launch.xml").write_text(WITHOUT_HEARTBEATS.format(clock))
        command = launch(
            "robot.launch.xml",
            namespace=robot.namespace,
            nav2_params_file=nav2_parameters(robot.folder, with_monitor),
            threads=1,
            **(
                {"use_sim_time": True, "base_frame": "base_footprint"}
                if simulator_options
                else {"simulate": True}
            ),
            **arguments,
        )
        if simulator_options:
            self.start(*simulator_options, clock=clock)
        robot.process = robot.spawn(command)
        ends = "navigation.*Managed nodes are active|process has died|Aborting bringup"
        assert "active" in robot.wait(lambda: re.search(ends, robot.log), 120)[0], robot.log
        return self

    def send_goal(self, x, y):
        """By the action, which answers: a message right after discovery may be lost unnoticed."""
        from nav2_msgs.action import NavigateToPose
        from rclpy.action import ActionClient

        robot = self.robot
        goal = PoseStamped(header=robot.wait(lambda: self.truth)[-1].header)
        goal.pose.position.x, goal.pose.position.y = float(x), float(y)
        self.client = ActionClient(robot.node, NavigateToPose, "navigate_to_pose")
        robot.wait(self.client.server_is_ready)
        robot.spin(1)  # DDS drops the answer to a client that it hardly knows yet
        answer = self.client.send_goal_async(NavigateToPose.Goal(pose=goal))
        robot.wait(answer.done)
        assert answer.result().accepted, robot.log
        self.result = answer.result().get_result_async()

    def go_to(self, x, y):
        self.send_goal(x, y)
        self.assert_arrives(x, y)

    def assert_arrives(self, x, y):
        self.robot.wait(self.result.done, 150)
        assert self.result.result().status == SUCCEEDED, self.robot.log
        assert np.linalg.norm(self.position - (x, y)) < 0.35

    @property
    def speed(self):
        twist = self.truth[-1].twist.twist
        return np.hypot(twist.linear.x, twist.angular.z)

    def set_off(self):
        """On a clear way to (5, 0), until it is at full speed."""
        self.put_crate(0, 2)
        self.wait(2)
        self.send_goal(5, 0)
        self.robot.wait(lambda: self.truth[-1].pose.pose.position.x > 0.7 and self.speed > 0.4)

    def command_type(self, topic):
        node = self.robot.node
        name = node.resolve_topic_name(topic)
        reader = self.robot.wait(lambda: node.get_subscriptions_info_by_topic(name))[0]
        return TwistStamped if reader.topic_type.endswith("Stamped") else Twist

    def process_id(self, name):
        return int(
            re.findall(rf"{name}-\d+\]: process started with pid \[(\d+)", self.robot.log)[-1]
        )

    def kill(self, name):
        """While the robot drives. It must halt, and then be free to drive with no help."""
        self.robot.wait(lambda: self.speed > 0.3)
        process, since = self.process_id(name), len(self.robot.log)
        os.kill(process, signal.SIGKILL)
        killed_at = self.position
        self.robot.wait(lambda: self.speed == 0)
        assert np.linalg.norm(self.position - killed_at) < 1.0
        if name == "gate_node":  # its stand-in comes first, and a new gate has no news to tell
            self.robot.wait(lambda: self.robot.log[since:].count("process started") == 2)
        else:
            self.robot.wait(lambda: "the robot may drive" in self.robot.log[since:])
        self.robot.wait(self.result.done, 150)  # the goal under way may have been given up

    def drive_by_hand_along_x(self, to_m):
        """Towards the line y = 0, and along it."""
        stick = self.robot.publisher(self.command_type("cmd_vel"), "cmd_vel")
        until_s = self.now_s + 40
        while self.position[0] < to_m:
            assert self.now_s < until_s, self.position
            turn = np.angle(
                complex(2, -self.position[1]) / complex(*pose_of(self.truth[-1])[:2, 0])
            )
            self.drive(stick, 0.5 * (abs(turn) < 0.3), np.clip(turn, -0.6, 0.6), seconds=0.1)
        self.wait(1)

    def distance_to_crate_m(self):
        """The least so far, from the robot's centre."""
        outside = np.maximum(np.abs(self.path - CRATE) - np.divide(CRATE_M[:2], 2), 0)
        return np.linalg.norm(outside, axis=1).min()
