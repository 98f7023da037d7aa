"""A simulated robot in the mapped offices, beside the odometry and the localiser or the mapper."""

import dataclasses

import numpy as np
from drive import cloud_of, error
from revisit import saved, visit
from robot import COMMAND, LATCHED, TELL_OF_READERS, stamp_ns  # skips without ROS

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped

from mad_icp_ros.common.rigid import pose_from_parts
from mad_icp_ros.mapping.geometry import yaw_of
from mad_icp_ros.ros.messages import fill_pose, header
from mad_icp_ros.sim.motion import Trajectory, clock
from mad_icp_ros.sim.scene import time_of


class Visiting:
    """The robot sets off from rest, a scan at a time, unless it is parked."""

    def __init__(self, robot, is_parked=False, scene=None):
        self.robot, self.scene = robot, scene or visit(20)
        if is_parked:
            pose = self.scene.base.pose_at(0.0)
            track = np.tile([*pose[:3, 3], yaw_of(pose), 0, 0], (len(clock(61)), 1))
            self.scene = dataclasses.replace(self.scene, base=Trajectory(track), duration_s=60)
        self.poses = robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self.scans = self.scene.scans()
        robot.publish_static(("base_link", "lidar", self.scene.base_from_sensor))

    def start_odometry(self, **parameters):
        self.robot.start(prelude=TELL_OF_READERS, base_frame="base_link", **parameters)

    def start(self, node="localization_node", **parameters):
        """`parameters` are for both nodes."""
        if not self.robot.process:
            self.start_odometry(**parameters)
        given = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        found = self.robot.log.count("found a reader")
        self.process = self.robot.spawn([*COMMAND, node, *self.robot.ros_args, *given])
        self.robot.wait(lambda: self.robot.log.count("found a reader") > found)
        return self.connect()

    def connect(self):
        self.robot.wait(lambda: self.robot.node.count_subscribers("_mad_icp_scans"))
        self.robot.connect()
        return self

    def step(self):
        odometry = self.robot.feed([cloud_of(next(self.scans))])[0]
        self.robot.spin(0.05)
        return odometry

    def drive_until(self, condition):
        while not (found := condition()):
            self.step()
        return found

    def true_pose(self, at_ns):
        return saved()[1] @ self.scene.base.pose_at(time_of(at_ns))

    def error_of(self, message):
        pose = pose_from_parts(message.pose.pose.position, message.pose.pose.orientation)
        return error(pose, self.true_pose(stamp_ns(message)))

    def corrections(self):
        return [each for each in self.robot.tf if each.header.frame_id == "map"]

    def says(self, words):
        reports = [array.status[0] for array in self.robot.diagnostics]
        ours = [status for status in reports if status.name.endswith("mad_icp_localizer")]
        return ours and words in ours[-1].message and ours[-1]

    def call(self, service_type, name, **request):
        return self.robot.ask(service_type, name, **request)

    def drive_until_it_is(self, health, status):
        """For three scans in a row, so that no health from before is taken for it."""
        seen = []
        while seen[-3:] != [status] * 3:
            self.step()
            seen.append(health().get("status"))
        return health()


def initial_pose(frame, at_ns, pose):
    message = PoseWithCovarianceStamped(header=header(at_ns, frame))
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
    return message
