"""The launch files under the real `ros2 launch`, alone and included in a robot's own."""

import dataclasses
import os
import re
import signal
import subprocess
import textwrap
from pathlib import Path

import drive
import pytest
import yaml
from installed import launch, ros2, share_folder
from robot import PATIENCE_S  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from mad_icp_ros.parameters.settings import config_folder
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.rigs import bare_hall, on_corners, write_rig_bag
from mad_icp_ros.sim.scenes import build_scene


def values_of(robot, *names):
    values = robot.call("get_parameters", GetParameters, names=names).values
    return [parameter_value_to_python(value) for value in values]


def test_rviz_shows_topics_that_the_node_publishes(robot):
    view = yaml.safe_load((config_folder() / "rviz" / "odometry.rviz").read_text())
    shown = {d["Topic"]["Value"] for d in view["Visualization Manager"]["Displays"] if "Topic" in d}
    assert len(shown) == 5
    robot.start().wait(lambda: all(map(robot.node.count_publishers, shown)))


@pytest.fixture
def ros2_launch(robot):
    def receive(message):
        if message.status[0].name == f"{robot.namespace[1:]}/mad_icp":
            robot.diagnostics.append(message)

    def start(file, **given):
        command = launch("mad_icp_ros", file, namespace=robot.namespace, **given)
        # One for all namespaces.
        robot.node.create_subscription(DiagnosticArray, "/diagnostics", receive, 10)
        robot.process = robot.spawn(command)

    return start


@pytest.fixture
def include(robot):
    """Starts a launch file of these actions, in which `ours` includes odometry.launch.py."""

    def start(actions, **given):
        file = share_folder("mad_icp_ros") / "launch" / "odometry.launch.py"
        (robot.folder / "robot.launch.py").write_text(
            textwrap.dedent(f"""
                from launch import LaunchDescription
                from launch.actions import *
                from launch.launch_description_sources import PythonLaunchDescriptionSource
                from launch.substitutions import LaunchConfiguration
                from launch_ros.actions import *

                def ours(**given):
                    source = PythonLaunchDescriptionSource({str(file)!r})
                    return IncludeLaunchDescription(source, launch_arguments=given.items())

                def generate_launch_description():
                    return LaunchDescription([{", ".join(actions)}])
            """)
        )
        command = launch("robot.launch.py", namespace=robot.namespace[1:], **given)
        robot.process = robot.spawn(command)

    return start


def test_odometry_launch_plays_a_bag_into_the_node(robot, ros2_launch, tmp_path):
    pytest.importorskip("rosbags", reason="needs the `offline` extra")
    bag = write_bag(
        dataclasses.replace(drive.scene(), duration_s=1), tmp_path / "a b", extrinsics=True
    )
    ros2_launch(
        "odometry.launch.py", lidar="velodyne_vlp16", bag=bag, odom_frame="on", max_delay=60
    )
    # Not by listening to odom: the bag may end before this process has been discovered.
    _, values = robot.wait_for_status(lambda _, values: values["processed"] == "10")
    assert values["base_frame"] == "base_link"
    assert abs(float(values["stamp_age_ms"])) < 2000  # so it follows the bag's clock
    assert "tracking 'base_link' in 'on'" in robot.log
    assert "this node's clock" not in robot.log
    robot.wait_for_log("process has finished cleanly")  # the player
    assert robot.stop() == 0
    assert "process has died" not in robot.log


def test_a_bag_of_two_lidars_is_played_too(robot, ros2_launch, tmp_path):
    bag = write_rig_bag(on_corners(build_scene(bare_hall, 0, 1.0)), 1.0, tmp_path / "bag")
    ros2_launch("odometry.launch.py", bag=bag, extra_topics="[/rear]", max_delay=60)
    _, values = robot.wait_for_status(lambda _, values: values["processed"] == "10")
    assert values["lidar_1"] == "/rear (rear): 10 clouds received, used in 10 scans"
    assert values_of(robot, "extra_topics") == [["/rear"]]


def test_nav2_launch_gives_planar_odometry(robot, ros2_launch):
    ros2_launch("nav2.launch.py", navigation="false")
    robot.publish_static(("base_link", "lidar", drive.BASE_FROM_LIDAR)).connect()
    assert robot.feed(drive.clouds(8, 12))[-1].pose.pose.position.z == 0
    assert robot.wait(lambda: robot.tf)[-1].child_frame_id == "base_link"  # in the namespace


@pytest.mark.parametrize(
    ("given", "words"),
    [({"lidar": "nonesuch"}, "velodyne_vlp16"), ({"max_rnage": 30}, "did you mean max_range")],
)
def test_a_bad_argument_ends_the_launch_with_the_remedy(robot, ros2_launch, given, words):
    ros2_launch("odometry.launch.py", **given)
    assert robot.wait(robot.process.poll) != 0
    assert words in robot.log


def test_the_arguments_are_listed():
    listed = subprocess.check_output(launch("--show-args", "mad_icp_ros", "nav2.launch.py"))
    assert all(name in listed for name in (b"'simulate'", b"'max_range'", b"'topic'"))


def test_the_output_of_param_dump_starts_the_same_node(robot, ros2_launch, mad_icp, tmp_path):
    names = ("lidar", "max_range", "min_range", "self_filter_boxes", "use_sim_time")
    given = {"lidar": "ouster_os1", "max_range": 30, "self_filter_boxes": "[-1, -1, 0, 1, 1, 0.5]"}
    ros2_launch("odometry.launch.py", use_sim_time="true", **given)
    expected = ["ouster_os1", 30, 0.3, [-1, -1, 0, 1, 1, 0.5], True]
    assert values_of(robot, *names) == expected
    command = ros2("param", "dump", "--no-daemon", "--spin-time=3", f"{robot.namespace}/mad_icp")
    dump = tmp_path / "dump.yaml"
    dump.write_bytes(subprocess.check_output(command, timeout=PATIENCE_S))
    robot.stop()
    robot.wait(lambda: not robot.node.count_publishers("odom"))

    ros2_launch("odometry.launch.py", params_file=dump)
    assert values_of(robot, *names) == expected
    assert "no effect" not in robot.log
    # It gets as far as to look for the recording.
    assert "absent" in mad_icp("run", "absent", "--out", tmp_path / "out", "--params", dump).err


@pytest.mark.parametrize("clock", ["SetUseSimTime(True)", "SetParameter('use_sim_time', True)"])
def test_an_including_file_gives_its_clock_and_namespace_and_keeps_its_arguments(
    robot, include, clock
):
    (robot.folder / "nav2.yaml").write_text("amcl: {ros__parameters: {use_sim_time: false}}")
    include(
        [
            "DeclareLaunchArgument('params_file', default_value='nav2.yaml')",
            "PushRosNamespace(LaunchConfiguration('namespace'))",
            clock,
            "ours(max_range='30')",
            "DeclareLaunchArgument('use_sim_time', default_value='its own')",
            "DeclareLaunchArgument('rviz', default_value='default')",
            "LogInfo(msg=['later: ', LaunchConfiguration('use_sim_time'), ' ', "
            "LaunchConfiguration('rviz')])",
        ]
    )
    assert values_of(robot, "use_sim_time", "max_range") == [True, 30]
    assert "later: its own default" in robot.log
    assert "nav2.yaml has no section for" in robot.log


def test_the_manuals_include_starts_the_node(robot):
    manual = (Path(__file__).parents[2] / "docs" / "robots.md").read_text()
    (robot.folder / "robot.launch.py").write_text(re.search("(?s)```python(.*?)```", manual)[1])
    robot.process = robot.spawn(launch("robot.launch.py", namespace=robot.namespace))
    assert values_of(robot, "lidar", "base_frame") == ["ouster_os1", "base_link"]


def test_each_robot_gets_its_own_section(robot, include):
    ranges = {f"{robot.namespace}/mad_icp": 20, f"{robot.namespace}b/mad_icp": 30, "/camera/**": 40}
    sections = {heading: {"ros__parameters": {"max_range": m}} for heading, m in ranges.items()}
    (robot.folder / "fleet.yaml").write_text(yaml.dump(sections, sort_keys=False))
    include(["ours(params_file='fleet.yaml')"])
    assert values_of(robot, "max_range") == [20]


def test_the_launch_ends_with_the_node(robot, include):
    include(["ExecuteProcess(cmd=['sleep', '600'])", "ours()"])
    started = robot.synchronise().wait_for_log("[odometry_node-2]: process started")
    os.kill(int(re.search(r"pid \[(\d+)\]", started)[1]), signal.SIGKILL)
    assert robot.wait(robot.process.poll) != 0
    assert "[sleep-1]: process has died" in robot.log
