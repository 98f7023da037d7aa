"""The launch files' decisions, and the files themselves where `ros2 launch` is installed."""

import dataclasses
import shutil

import drive
import pytest
import yaml

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.parameters.settings import config_folder, load_settings
from mad_icp_ros.ros.launching import plan
from mad_icp_ros.sim.bag import write_bag


def arguments(**given):
    defaults = {name: default for name, (default, _) in plan.ARGUMENTS.items()}
    return defaults | {name: str(value) for name, value in given.items()}


def test_arguments_win_over_the_file_and_that_over_the_defaults(tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    tf_rate: 20\n    b_max: 1\n    use_sim_time: True"
    )
    given = arguments(lidar="ouster_os1", params_file=file, b_max="3e-1", base_frame="123")
    assert plan.node_parameters(given, plan.nav2_defaults()) == {
        "lidar": "ouster_os1",
        "planar": True,
        "tf_rate": 20.0,
        "b_max": 0.3,
        "base_frame": "123",
        "use_sim_time": True,
    }


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"lidar": "ouster"}, "velodyne_vlp16"),
        ({"params_file": "absent.yaml"}, "absent.yaml"),
        ({"use_sim_time": "maybe"}, "true or false"),
        ({"min_range": 500}, "max_range"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(given, words):
    with pytest.raises(InputError, match=words):
        plan.node_parameters(arguments(**given))


def test_a_bag_brings_its_clock_unless_told_otherwise(tmp_path):
    for choice, expected in [("", True), ("false", False)]:
        given = arguments(bag=tmp_path, use_sim_time=choice)
        command = plan.play_command(given, plan.node_parameters(given))
        assert str(tmp_path) in command
        assert ("--clock" in command) == expected


def test_the_overlay_keeps_nav2s_values_and_names_the_robots_topics(tmp_path):
    base = tmp_path / "nav2.yaml"
    base.write_text(
        "controller_server:\n  ros__parameters: {controller_frequency: 5.0, a: &a [1], b: *a}\n"
        "local_costmap:\n  local_costmap:\n    ros__parameters:\n"
        "      voxel_layer: {observation_sources: scan, z_voxels: 16}\n"
    )
    text = plan.nav2_parameters(arguments(namespace="r1", topic="/os/points"), base)
    merged = yaml.safe_load(text)
    controller = merged["controller_server"]["ros__parameters"]
    layer = merged["local_costmap"]["local_costmap"]["ros__parameters"]["voxel_layer"]
    assert (controller["controller_frequency"], controller["odom_topic"]) == (5.0, "/r1/odom")
    assert (layer["z_voxels"], layer[layer["observation_sources"]]["topic"]) == (16, "/os/points")
    assert "*" not in text


def test_the_fusion_example_leaves_tf_to_the_filter():
    file = config_folder() / "nav2" / "robot_localization.yaml"
    assert not load_settings(None, file).node.publish_tf
    ekf = yaml.safe_load(file.read_text())["/**/ekf_filter_node"]["ros__parameters"]
    assert {len(value) for name, value in ekf.items() if name.endswith("_config")} == {15}


def test_rviz_shows_topics_that_the_node_publishes(robot):
    view = yaml.safe_load((config_folder() / "rviz" / "odometry.rviz").read_text())
    shown = {d["Topic"]["Value"] for d in view["Visualization Manager"]["Displays"] if "Topic" in d}
    assert len(shown) == 5
    robot.start().wait(lambda: all(map(robot.node.count_publishers, shown)))


@pytest.fixture
def ros2_launch(robot):
    pytest.importorskip("launch_ros", reason="launch comes only with a ROS installation")
    packages = pytest.importorskip("ament_index_python.packages").get_packages_with_prefixes()
    if "mad_icp_ros" not in packages or not shutil.which("ros2"):
        pytest.skip("needs `ros2 launch`, and a sourced colcon install of this package")

    array = pytest.importorskip("diagnostic_msgs.msg").DiagnosticArray

    def receive(message):
        if message.status[0].name == f"{robot.namespace[1:]}/mad_icp":
            robot.diagnostics.append(message)

    def start(file, **given):
        robot.node.create_subscription(array, "/diagnostics", receive, 10)  # one for all namespaces
        words = [f"{name}:={value}" for name, value in given.items()]
        command = ["ros2", "launch", "--noninteractive", "mad_icp_ros", file]
        robot.process = robot.spawn([*command, f"namespace:={robot.namespace}", *words])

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


def test_nav2_launch_gives_planar_odometry(robot, ros2_launch):
    ros2_launch("nav2.launch.py", navigation="false")
    robot.publish_static(("base_link", "lidar", drive.BASE_FROM_LIDAR)).connect()
    assert robot.feed(drive.clouds(8, 12))[-1].pose.pose.position.z == 0
    assert robot.wait(lambda: robot.tf)[-1].child_frame_id == "base_link"  # in the namespace


def test_an_unknown_preset_ends_the_launch_with_the_known_ones(robot, ros2_launch):
    ros2_launch("odometry.launch.py", lidar="nonesuch")
    assert robot.wait(robot.process.poll) != 0
    assert "velodyne_vlp16" in robot.log
