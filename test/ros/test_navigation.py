"""The simulated robot under the real Nav2, as nav2.launch.py starts it."""

import os
import re
import signal
import sys

import numpy as np
import pytest
import yaml
from installed import launch, share_folder
from junk import junk_of
from navigating import Navigation
from revisit import saved
from robot import LATCHED, Robot, stamp_ns  # skips without ROS

# isort: split
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2

from mad_icp_ros.mapping.grid.files import read_grid
from mad_icp_ros.parameters.settings import config_folder
from mad_icp_ros.ros.playback.player import cloud_message

ROBOT_RADIUS_M = 0.22  # bringup's
LETHAL = 100
SLOWLY = "--rate", 0.5  # so that this process keeps up with the clouds that it carries

MAP_SERVER = """<launch>
  <push_ros_namespace namespace="{}"/>
  <node pkg="nav2_map_server" exec="map_server"><param name="yaml_filename" value="{}"/></node>
  <node pkg="nav2_lifecycle_manager" exec="lifecycle_manager">
    <param name="autostart" value="true"/>
    <param name="bond_timeout" value="0.0"/>
    <param name="node_names" value="[map_server]"/>
  </node>
</launch>"""

# As a user's program does. It gives no initial pose.
COMMANDER = """
import rclpy, time
from geometry_msgs.msg import PoseStamped
from nav2_simple_commander.robot_navigator import BasicNavigator
rclpy.init()
navigator, goal = BasicNavigator(), PoseStamped()
time.sleep(5)  # DDS drops the answer to a process that it hardly knows yet
navigator.waitUntilNav2Active({})
goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "map", 0.5, 1.5
navigator.goToPose(goal)
while not navigator.isTaskComplete():
    pass
print("the task has ended:", navigator.getResult().name)
"""


@pytest.fixture(params=["as shipped", "in a namespace, with the LiDAR at 1.2 m"])
def navigation(request, tmp_path):
    share_folder("nav2_bringup")
    is_shipped = request.param == "as shipped"
    with Robot(tmp_path, in_namespace=not is_shipped) as robot:
        yield Navigation(robot).launch(*(() if is_shipped else ("--lidar-height", 1.2)))


def marks_near(grid, x, y):
    rows, columns = np.nonzero(np.reshape(grid.data, (-1, grid.info.width)) == LETHAL)
    corner = grid.info.origin.position
    cells = np.c_[columns, rows] * grid.info.resolution + (corner.x, corner.y)
    return np.count_nonzero(np.abs(cells - (x, y)).max(axis=1) < 0.5)


def test_it_arrives_round_an_obstacle(navigation):
    navigation.go_to(4, 0)
    assert ROBOT_RADIUS_M < navigation.distance_to_crate_m() < 1.5
    navigation.wait(1)
    assert (navigation.error_of(navigation.robot.odom[-1]) < (0.05, 1.0)).all()


def test_the_collision_monitor_stops_it_before_an_obstacle(navigation):
    robot = navigation.robot
    if "collision_monitor" not in robot.log:
        pytest.skip("this release of Nav2 starts no collision monitor")
    commands = robot.publisher(navigation.command_type("cmd_vel_nav"), "cmd_vel_nav")
    navigation.drive(commands, 0.4, 0, seconds=9)  # 3.6 m, unhindered
    assert ROBOT_RADIUS_M - 0.05 < navigation.distance_to_crate_m() < 0.6


def test_it_forgets_an_obstacle_that_has_left(navigation):
    robot, place = navigation.robot, (1.1, 0.0)
    topics = ("local_costmap/costmap", "global_costmap/costmap")
    costmaps = [robot.listen(OccupancyGrid, topic, LATCHED) for topic in topics]
    navigation.put_crate(*place)
    robot.wait(lambda: all(grids and marks_near(grids[-1], *place) > 5 for grids in costmaps))
    navigation.put_crate(5, 2)
    robot.wait(lambda: not any(marks_near(grids[-1], *place) for grids in costmaps))
    navigation.go_to(*place)


def test_it_halts_when_the_odometry_is_silent_even_with_no_monitor(robot):
    navigation = Navigation(robot).launch(with_monitor=False)
    navigation.put_crate(0, 2)
    navigation.wait(2)
    navigation.send_goal(6, 0)
    robot.wait(lambda: navigation.truth[-1].pose.pose.position.x > 0.5)
    node = navigation.process_id("odometry_node")
    os.kill(node, signal.SIGSTOP)
    try:
        navigation.wait(6)
    finally:
        os.kill(node, signal.SIGCONT)
    assert navigation.path[-1, 0] < 2.0  # at its speed it would be past 3 m


class Cable:
    """Between the LiDAR and the odometry. Its `fault` is None, "junk" or "silence"."""

    def __init__(self, robot):
        self.fault, self._rng = None, np.random.default_rng(0)
        self._out = robot.node.create_publisher(PointCloud2, "cable", 5)
        robot.node.create_subscription(PointCloud2, "points", self._carry, 5)

    def _carry(self, cloud):
        if self.fault == "junk":
            cloud = cloud_message(junk_of(cloud.data, stamp_ns(cloud), self._rng))
        if self.fault != "silence":
            self._out.publish(cloud)


@pytest.fixture(scope="module")
def room_map(tmp_path_factory):
    """As the mapper saves it after one goal."""
    share_folder("nav2_bringup")
    folder = tmp_path_factory.mktemp("mapping")
    with Robot(folder) as robot:
        Navigation(robot).launch(slam=True, map_folder=folder / "site").go_to(4, 0)
    return folder / "site"


@pytest.mark.parametrize("mode", ["no map", "slam", "map"])
def test_it_halts_within_a_second_of_a_fault_and_then_goes_on_to_its_goal(robot, mode, request):
    arguments = {"slam": True} if mode == "slam" else {}
    if mode == "map":
        arguments = {"map": request.getfixturevalue("room_map"), "remember_pose": False}
    cable, options = Cable(robot), (*SLOWLY, "--no-map") if arguments else SLOWLY
    navigation = Navigation(robot).launch(*options, with_monitor=False, topic="cable", **arguments)
    navigation.set_off()
    for cable.fault, seconds in (("silence", 1), ("junk", 1), ("junk", 6)):
        navigation.wait(1)
        assert navigation.speed == 0, robot.log
        halted_at = navigation.path[-1]
        navigation.wait(seconds - 1)
        assert navigation.path[-1] == pytest.approx(halted_at)
        cable.fault = None
        robot.wait(lambda: navigation.speed > 0.4)
    navigation.assert_arrives(5, 0)


def test_a_robot_that_was_pushed_while_lost_waits_until_the_mapper_has_its_place(robot):
    cable = Cable(robot)
    options = *SLOWLY, "--no-map", "--start", 0, -1.5, 0  # the map's origin, clear of the crate
    navigation = Navigation(robot).launch(*options, topic="cable", slam=True)
    navigation.send_goal(5, 0)
    robot.wait(lambda: navigation.truth[-1].pose.pose.position.x > 0.7)
    pushes = robot.publisher(navigation.command_type("cmd_vel"), "cmd_vel")
    cable.fault = "junk"
    navigation.wait(3)
    navigation.drive(pushes, -0.6, 0.2, seconds=1.5)
    navigation.wait(1)
    cable.fault = "silence"
    robot.call("reset")  # so that the old local map cannot heal it
    cable.fault = None
    robot.wait_for_log("the place has not been found again")
    navigation.assert_arrives(5, -1.5)


@pytest.mark.parametrize("name", ["odometry_node", "mapping_node", "gate_node"])
def test_the_last_command_is_zero_when_a_node_is_killed(robot, name):
    navigation = Navigation(robot).launch("--no-map", slam=True)
    navigation.set_off()
    commands = robot.listen(navigation.command_type("cmd_vel"), "cmd_vel")
    robot.wait(lambda: commands)
    os.kill(navigation.process_id(name), signal.SIGKILL)
    robot.wait(lambda: robot.process.poll() is not None)
    robot.spin(0.5)
    first, last = (getattr(each, "twist", each) for each in (commands[0], commands[-1]))
    assert (first.linear.x > 0.4, last, robot.process.returncode) == (True, Twist(), 1)


def test_a_program_waits_for_nav2_under_slam_as_the_manual_says(tmp_path):
    share_folder("nav2_simple_commander")
    with Robot(tmp_path) as robot:
        Navigation(robot).launch(slam=True)
        script = COMMANDER.format('localizer="bt_navigator"')
        robot.spawn([sys.executable, "-c", script, *robot.ros_args])
        ended = robot.wait(lambda: re.search(r"task has ended: (\w+)", robot.log), 150)
        assert ended[1] == "SUCCEEDED"


def test_rviz_shows_and_sends_topics_that_exist(robot):
    Navigation(robot).launch()
    view = yaml.safe_load((config_folder() / "rviz" / "nav2.rviz").read_text())
    shown, sent = (
        [part["Topic"]["Value"] for part in view["Visualization Manager"][kind] if "Topic" in part]
        for kind in ("Displays", "Tools")
    )
    sent.remove("initialpose")  # the localiser's
    assert (len(shown), len(sent)) == (6, 2)
    robot.wait(lambda: all(map(robot.node.count_publishers, shown)))
    robot.wait(lambda: all(map(robot.node.count_subscribers, sent)))


def test_it_maps_while_it_navigates_and_finds_itself_after_a_restart_elsewhere(
    tmp_path, monkeypatch, room_map
):
    share_folder("nav2_simple_commander")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    with Robot(tmp_path) as robot:
        navigation = Navigation(robot).launch("--no-map", "--start", 5, -1.5, 2.5, map=room_map)
        robot.spawn([sys.executable, "-c", COMMANDER.format(""), *robot.ros_args])
        assert (
            robot.wait(lambda: re.search(r"task has ended: (\w+)", robot.log), 150)[1]
            == "SUCCEEDED"
        )
        assert np.linalg.norm(navigation.path[-1] - (0.5, 1.5)) < 0.35
        assert navigation.distance_to_crate_m() > ROBOT_RADIUS_M


def test_map_server_loads_our_grid_unchanged(robot):
    share_folder("nav2_map_server")
    file, grids = saved()[0] / "map.yaml", robot.listen(OccupancyGrid, "map", LATCHED)
    (robot.folder / "server.launch.xml").write_text(MAP_SERVER.format(robot.namespace, file))
    robot.process = robot.spawn(launch("server.launch.xml"))
    served, ours = robot.wait(lambda: grids)[-1], read_grid(file)
    corner = served.info.origin.position
    assert (served.info.resolution, corner.x, corner.y) == pytest.approx((0.05, *ours.corner_m))
    assert np.array_equal(np.reshape(served.data, (-1, served.info.width)), ours.cells)
    assert set(served.data) == {-1, 0, LETHAL}
