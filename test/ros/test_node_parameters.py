"""Parameters on their way through ROS's own parser into a real node."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the `ros` extra")


from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import DescribeParameters, GetParameters

BOX = [-1.0, -0.5, 0.0, 1.0, 0.5, 2.0]


def value_of(robot, name):
    return robot.call("get_parameters", GetParameters, names=[name]).values[0]


@pytest.mark.parametrize(
    ("rule", "text", "boxes"),
    [
        ("", "", []),
        ("[]", "", []),
        ("[-1, -0.5, 0, 1, 0.5, 2]", "", BOX),
        ("", " []", []),
        ("", " [-1, -0.5, 0, 1, 0.5, 2, # [a]\n      -1, -0.5, 0, 1, 0.5, 2]  # b", BOX * 2),
        ("", "".join(f"\n    - {number:g}  # a" for number in BOX), BOX),
    ],
)
def test_a_list_of_numbers_arrives_as_doubles(robot, tmp_path, rule, text, boxes):
    given = ["-p", f"self_filter_boxes:={rule}"] if rule else []
    if text:
        file = tmp_path / "p.yaml"
        file.write_text(f"/**:\n  ros__parameters:\n    self_filter_boxes:{text}\n    b_max: 1\n")
        given = ["--params-file", file]
    value = value_of(robot.start(extra_args=given), "self_filter_boxes")
    assert value.type == ParameterType.PARAMETER_DOUBLE_ARRAY
    assert list(value.double_array_value) == boxes
    names = ["self_filter_boxes", "extra_topics"]
    described = robot.call("describe_parameters", DescribeParameters, names=names).descriptors
    assert [each.read_only for each in described] == [False, True]


def test_the_parameters_of_other_nodes_in_a_shared_section_draw_one_warning(robot, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**:\n  ros__parameters:\n    robot_radius: 0.3\n    arm: {joints: [a, b]}\n"
        "    max_range: 30\n    qos_overrides: {/tf: {publisher: {depth: 1}}}\n"
    )
    robot.start(extra_args=["--params-file", "p.yaml"])
    assert value_of(robot, "max_range").double_value == 30
    assert robot.log.count("no effect on mad_icp_ros: arm, qos_overrides, robot_radius") == 1
