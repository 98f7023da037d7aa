"""The localisation node beside the odometry node, each in a process of its own."""

import dataclasses

import numpy as np
import pytest
from drive import cloud_of, error
from installed import launch
from revisit import changed_map, saved, true_start, visit
from robot import COMMAND, LATCHED, TELL_OF_READERS, pose_of, stamp_ns  # skips without ROS

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from mad_icp_ros.common.rigid import pose_from_parts
from mad_icp_ros.mapping.geometry import yaw_of
from mad_icp_ros.ros.messages import fill_pose, header, transform_message
from mad_icp_ros.sim.motion import Trajectory, clock, rigid
from mad_icp_ros.sim.scene import time_of

RIGHT = (0.06, 1.0)  # metres and degrees


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))


class Localizing:
    """The robot sets off from rest, a scan at a time, unless it is parked."""

    def __init__(self, robot, is_parked=False):
        self.robot, self.scene = robot, visit(20)
        if is_parked:
            pose = self.scene.base.pose_at(0.0)
            track = np.tile([*pose[:3, 3], yaw_of(pose), 0, 0], (len(clock(61)), 1))
            self.scene = dataclasses.replace(self.scene, base=Trajectory(track), duration_s=60)
        self.poses = robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self._scans = self.scene.scans()
        robot.publish_static(("base_link", "lidar", self.scene.base_from_sensor))

    def start(self, **parameters):
        """`parameters` are for both nodes."""
        if not self.robot.process:
            self.robot.start(prelude=TELL_OF_READERS, base_frame="base_link", **parameters)
        given = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        found = self.robot.log.count("found a reader")
        self.process = self.robot.spawn(
            [*COMMAND, "localization_node", *self.robot.ros_args, *given]
        )
        self.robot.wait(lambda: self.robot.log.count("found a reader") > found)
        return self.connect()

    def connect(self):
        self.robot.wait(lambda: self.robot.node.count_subscribers("_mad_icp_scans"))
        self.robot.connect()
        return self

    def step(self):
        odometry = self.robot.feed([cloud_of(next(self._scans))])[0]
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

    def call(self, service_type, name):
        client = self.robot.node.create_client(service_type, name)
        self.robot.wait(client.service_is_ready)
        self.robot.spin(0.5)  # DDS drops the answer to a client that it hardly knows yet
        answer = client.call_async(service_type.Request())
        self.robot.wait(answer.done)
        return answer.result()


def initial_pose(frame, at_ns, pose):
    message = PoseWithCovarianceStamped(header=header(at_ns, frame))
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, pose)
    return message


def test_it_takes_amcls_place(robot):
    grids = robot.listen(OccupancyGrid, "map", LATCHED)
    twins = changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])
    # Parked, as a last pose counts only if the robot has not turned or driven since.
    node = Localizing(robot, is_parked=True).start(map=twins)
    assert node.call(GetState, "amcl/get_state").current_state.label == "active"
    grid = robot.wait(lambda: grids)[-1]
    assert (grid.header.frame_id, set(grid.data)) == ("map", {-1, 0, 100})

    rviz = robot.publisher(PoseWithCovarianceStamped, "initialpose")
    for message, words in [
        (initial_pose("odom", 1, np.eye(4)), "give it in 'map'"),
        (initial_pose("map", 0, np.eye(4)), "an empty initial pose"),
        (initial_pose("map", 1, rigid((np.inf, 0, 0))), "no finite position"),
    ]:
        rviz.publish(message)
        robot.wait_for_log(words)
    node.drive_until(lambda: node.says("look alike"))
    assert not node.poses + node.corrections()

    now_ns = stamp_ns(robot.odom[-1])
    click = node.true_pose(now_ns) @ rigid((1.4, 1.4, 0), (0.5, 0, 0))
    click[2, 3] = 0
    rviz.publish(initial_pose("map", now_ns, click))
    status = node.drive_until(lambda: node.says("LOCALIZED"))
    assert float({pair.key: pair.value for pair in status.values}["fit"]) > 0.5
    assert (node.error_of(node.poses[-1]) < RIGHT).all()
    assert 0 < node.poses[-1].pose.covariance[0] < 0.05**2
    odometry = node.step()
    robot.wait(lambda: any(stamp_ns(tf) == stamp_ns(odometry) + 10**9 for tf in node.corrections()))
    in_map = pose_of(node.corrections()[-1]) @ pose_of(odometry)
    assert (error(in_map, node.true_pose(stamp_ns(odometry))) < RIGHT).all()

    # Only the pose that it has kept tells the twins apart.
    assert robot.stop(process=node.process) == 0
    robot.wait_for_log("lost its reader")
    node.poses.clear()
    node.start(map=twins)
    assert (node.error_of(node.drive_until(lambda: node.poses)[-1]) < RIGHT).all()

    node.call(Empty, "reinitialize_global_localization")
    node.drive_until(lambda: node.says("look alike"))
    robot.tf.clear()
    node.step()
    assert not node.corrections()


def test_the_tf_is_composed_with_whoever_owns_odom(robot):
    node, twins = Localizing(robot), changed_map(robot.folder / "twins", [(0, 0, 0), (60, 0, 0)])
    node.start(map=twins, publish_tf=False, initial_pose=true_start(node.scene).tolist())
    wheels, offset = robot.node.create_publisher(TFMessage, "tf", 100), rigid((5, 2, 0), (1, 0, 0))
    while not node.corrections():
        last_ns = stamp_ns(node.step())
        for at_ns in last_ns + np.array([-30, 20]) * 10**6:
            transform = transform_message(at_ns, "w", "base_link", offset @ node.true_pose(at_ns))
            wheels.publish(TFMessage(transforms=[transform]))
    assert node.corrections()[-1].child_frame_id == "w"
    assert (error(pose_of(node.corrections()[-1]), np.linalg.inv(offset)) < (0.1, 1.0)).all()


def test_without_a_map_it_ends_with_the_remedy(robot):
    assert robot.spawn([*COMMAND, "localization_node", *robot.ros_args]).wait(60) == 1
    assert "parameter map is empty" in robot.log


def test_the_launch_file_localises_in_a_cloud(robot):
    given = {"namespace": robot.namespace, "map": saved()[0] / "map.pcd", "threads": 1}
    command = launch("mad_icp_ros", "localization.launch.py", max_delay=60, **given)
    node, robot.process = Localizing(robot), robot.spawn(command)
    assert (node.connect().error_of(node.drive_until(lambda: node.poses)[-1]) < RIGHT).all()
    assert robot.stop() == 0
