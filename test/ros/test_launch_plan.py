"""What the launch files decide, which needs no ROS."""

import sys

import pytest
import yaml

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.ros.launching import nav2, plan
from mad_icp_ros.ros.launching.bag_player import play_command


def arguments(**given):
    defaults = {name: default for name, (default, _) in plan.ARGUMENTS.items()}
    return defaults | {name: str(value) for name, value in given.items()}


def parameters(defaults=(), warn=pytest.fail, **given):
    return plan.node_parameters(arguments(**given), dict(defaults), warn)


@pytest.fixture
def file_of(tmp_path):
    def write(sections):
        content = {heading: {"ros__parameters": given} for heading, given in sections.items()}
        (tmp_path / "robot.yaml").write_text(yaml.dump(content))
        return tmp_path / "robot.yaml"

    return write


def test_arguments_win_over_the_file_and_that_over_the_defaults(file_of):
    file = file_of({"/**": {"tf_rate": 20, "b_max": 1, "use_sim_time": True}})
    given = {"lidar": "ouster_os1", "params_file": file, "b_max": "3e-1", "base_frame": "123"}
    assert parameters({"planar": True, "tf_rate": 50.0}, **given) == {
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
        ({"self_filter_boxes": "[1, 2]"}, "give six"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(given, words):
    with pytest.raises(InputError, match=words):
        parameters(**given)


def test_the_clock_of_another_node_is_not_ours(file_of):
    file = file_of({"amcl": {"use_sim_time": True}, "mad_icp": {"threads": 1}})
    assert parameters(params_file=file) == {"threads": 1}


def test_a_file_for_other_nodes_or_another_robot_draws_a_warning_and_a_slip_an_error(file_of):
    warnings = []
    assert parameters(warn=warnings.append, params_file=file_of({"amcl": {"alpha1": 1}})) == {}
    assert "no section for /mad_icp" in warnings[0]
    file = file_of({"/robot2/mad_icp": {"threads": 1}})
    assert parameters(warn=warnings.append, params_file=file, namespace="robot1") == {"threads": 1}
    assert "only for '/robot2/mad_icp'" in warnings[1]
    with pytest.raises(InputError, match="only for 'madicp'"):
        parameters(params_file=file_of({"madicp": {"threads": 1}}), namespace="robot1")


def test_what_an_including_file_sets_for_all_nodes_is_taken_in_order(file_of):
    file = file_of({"/r1/**": {"odom_topic": "lidar/odom", "threads": 2}, "/r2/**": {"n": 5}})
    settings = [("threads", 1), ("use_sim_time", True), ("robot_radius", 0.3), str(file)]
    expected = {"threads": 2, "use_sim_time": True, "odom_topic": "lidar/odom"}
    assert plan.inherited_parameters(settings, "/r1") == expected


@pytest.mark.parametrize(
    ("pushed", "given", "joined"),
    [
        ("", "", "/"),
        ("", "r1", "/r1"),
        ("/r1", "", "/r1"),
        ("/site/r1", "r1", "/site/r1"),
        ("/rover1", "r1", "/rover1/r1"),
        ("/site", "/r1/", "/r1"),
    ],
)
def test_a_namespace_is_not_pushed_twice(pushed, given, joined):
    assert plan.joined_namespace(pushed, given) == joined


def test_unknown_arguments_are_named_unless_they_are_an_including_files():
    def warnings(given, typed):
        found = []
        plan.check_names([*plan.ARGUMENTS, *given], plan.ARGUMENTS, typed, found.append)
        return "".join(found)

    assert "cloud has no effect" in warnings(["cloud"], typed=["cloud"])
    assert not warnings(["world", "gui", "autostart"], typed=["world"])
    plan.check_names(["initial_pose_x"], plan.NAV2_ARGUMENTS, [], pytest.fail)
    assert "did you mean params_file" in warnings(["param_file"], typed=[])
    with pytest.raises(InputError, match="did you mean max_range"):
        warnings(["max_rnage"], typed=[])


def test_a_bag_brings_its_clock_unless_told_otherwise(tmp_path):
    for choice, expected in [("", True), ("false", False)]:
        given = {"bag": tmp_path, "use_sim_time": choice}
        command = play_command(arguments(**given), parameters(**given))
        assert str(tmp_path) in command
        assert ("--clock" in command) == expected


@pytest.mark.parametrize(
    ("topic", "rule"),
    [("points", "/os/cloud:=/r1/points"), ("os/cloud", "/os/cloud:=/r1/os/cloud")],
)
def test_ros2_bag_play_is_led_into_the_namespace(tmp_path, monkeypatch, topic, rule):
    types = {"/os/cloud": "sensor_msgs/msg/PointCloud2", "/imu": "sensor_msgs/msg/Imu"}
    topics = [{"topic_metadata": {"name": name, "type": kind}} for name, kind in types.items()]
    metadata = {"rosbag2_bagfile_information": {"topics_with_message_count": topics}}
    (tmp_path / "metadata.yaml").write_text(yaml.dump(metadata))
    monkeypatch.setitem(sys.modules, "rosbags", None)  # as if it were not installed
    given = {"bag": tmp_path, "namespace": "r1", "topic": topic, "imu_topic": "imu"}
    command = play_command(arguments(**given), parameters(**given))
    assert command[:3] == ["ros2", "bag", "play"]
    rules = command[command.index("--remap") + 1 :]
    assert {rule, "/tf_static:=/r1/tf_static", "/tf:=/r1/tf", "/imu:=/r1/imu"} <= set(rules)


def test_nav2_gets_its_map_from_one_node_or_from_others(tmp_path):
    def source(warn=pytest.fail, slam="false", **given):
        return nav2.map_source({"slam": slam}, parameters(**given), warn)

    assert (source(), source(slam="True"), source(map="site")) == (None, "mapper", "localizer")
    assert source(slam="true", map=tmp_path) == "mapper"
    with pytest.raises(InputError, match="does not exist"):
        source(slam="true", map=tmp_path / "absent")
    warnings = []
    assert source(warnings.append, map=tmp_path / "floor.yaml") is None
    assert "left to AMCL" in warnings[0]
    for given, words in [({}, "map is empty"), ({"map": tmp_path / "absent"}, "does not exist")]:
        with pytest.raises(InputError, match=words):
            plan.require_map(parameters(**given))
