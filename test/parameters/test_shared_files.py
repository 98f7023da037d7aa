"""One parameter file for several nodes and several robots."""

import json

import pytest
import yaml

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.parameters.names import misspelt
from mad_icp_ros.parameters.parameter_file import ParameterFile
from mad_icp_ros.parameters.settings import PARAMETERS, read_given
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.scenes import make_scene

FLEET = {"/**": 10, "/robot1/mad_icp": 20, "/robot2/mad_icp": 30, "/camera/**": 40}


@pytest.fixture
def file_of(tmp_path):
    """From the values of each section; a number alone is its `max_range`."""

    def write(sections):
        content = {
            heading: {"ros__parameters": given if isinstance(given, dict) else {"max_range": given}}
            for heading, given in sections.items()
        }
        (tmp_path / "fleet.yaml").write_text(yaml.dump(content, sort_keys=False))
        return ParameterFile(tmp_path / "fleet.yaml")

    return write


@pytest.mark.parametrize(
    ("sections", "namespace", "max_range"),
    [
        (FLEET, "robot1", 20),
        (FLEET, "/robot2/", 30),
        (FLEET, "robot3", 10),
        (FLEET, "", 10),
        (FLEET, "site/robot1", 10),
        (FLEET, "camera/left", 40),
        ({"/**": 10, "/*": 20}, "robot1", 10),
        ({"/**": 10, "/*/mad_icp": 20}, "", 10),
        ({"/**": 10, "/*/mad_icp": 20}, "robot1", 20),
        ({"/**": 10, "/robot./mad_icp": 20}, "robot1", 10),
        ({"/**": 10, "mad_icp": 20}, "robot1", 20),
        ({"/**": 10, "mad_icp": 20, "/robot2/mad_icp": 30}, "robot1", 10),
        # Offline, where no namespace is known.
        ({"/**": 10, "/robot1/mad_icp": 20, "/camera/**": 40}, None, 20),
        ({"/**": 10, "/camera/**": {"exposure": 3}}, None, 10),
        ({"/robot1/**": 20}, None, 20),
        ({"/*/mad_icp": 20}, None, 20),
        ({"/robot1/mad_icp": 20, "/robot2/mad_icp": 20}, None, 20),
    ],
)
def test_a_section_serves_the_nodes_that_it_names(file_of, sections, namespace, max_range):
    assert read_given(file_of(sections), namespace).values == {"max_range": max_range}


@pytest.mark.parametrize(
    ("sections", "namespace", "message"),
    [
        ({"/robot2/mad_icp": 30}, "robot1", "only for '/robot2/mad_icp': .* /robot1/mad_icp"),
        ({"/**": {"max_rnage": 5}}, "", "did you mean max_range"),
        ({"/**": {"max_range": {"a": 1}}}, "", "several values"),
        ({"/**/mad_icp": {"robot_radius": 0.3}}, "", "unknown parameter 'robot_radius'"),
    ],
)
def test_what_cannot_be_meant_is_refused(file_of, sections, namespace, message):
    with pytest.raises(InputError, match=message):
        read_given(file_of(sections), namespace)


@pytest.mark.parametrize(
    ("sections", "values", "nodes"),
    [
        (FLEET, {"max_range": 40}, "/robot1/mad_icp and /robot2/mad_icp"),
        ({"/**": 10, "/camera/**": 40}, {"max_range": 40}, "/camera/mad_icp and /mad_icp"),
        (
            {"mad_icp": {"max_range": 10, "threads": 1}, "/robot1/mad_icp": 20, "amcl": 30},
            {"max_range": 20, "threads": 1},
            "/mad_icp and /robot1/mad_icp",
        ),
    ],
)
def test_with_no_namespace_to_choose_by_the_later_sections_win(file_of, sections, values, nodes):
    given = read_given(file_of(sections))
    assert given.values == values
    assert f"different values to {nodes}, and the later ones win" in given.warning


def test_a_launch_takes_another_namespaces_section_if_it_has_none(file_of):
    given = read_given(file_of({"/robot2/mad_icp": 30}), "robot1", or_any_namespace=True)
    assert given.values == {"max_range": 30}
    assert "only for '/robot2/mad_icp'" in given.warning
    with pytest.raises(InputError, match="only for 'madicp'"):
        read_given(file_of({"madicp": 30}), "robot1", or_any_namespace=True)


def test_what_ros_reads_itself_may_be_set_twice(tmp_path):
    (tmp_path / "a.yaml").write_text("use_sim_time: false\nuse_sim_time: true\n")
    assert read_given(ParameterFile(tmp_path / "a.yaml")).values == {"use_sim_time": True}


def test_the_parameters_of_other_nodes_are_named_and_passed_over(file_of):
    shared = {"robot_radius": 0.3, "arm": {"joints": [1, 2]}, "qos_overrides": {"/tf": {}}}
    given = read_given(file_of({"/**": shared | {"threads": 1, "use_sim_time": "$(var sim)"}}))
    assert given.values == {"threads": 1}
    assert "arm, qos_overrides, robot_radius, use_sim_time; `reliability`" in given.warning


def test_a_slip_is_told_from_another_nodes_name():
    slips = {"max_rnage": "max_range", "MaxRange": "max_range", "base-frame": "base_frame"}
    slips |= {"planer": "planar", "thread": "threads", "b_mxa": "b_max", "tf_rates": "tf_rate"}
    assert {typed: misspelt(typed, PARAMETERS) for typed in slips} == slips
    foreign = ["z_max", "v_max", "max_angle", "base_frame_id", "map_name", "planner", "frame_id"]
    assert not any(misspelt(name, PARAMETERS) for name in foreign)
    assert all(misspelt(name, PARAMETERS) == name for name in PARAMETERS)


def test_run_takes_a_robots_values_and_its_preset(file_of, mad_icp, tmp_path):
    pytest.importorskip("rosbags", reason="needs the `offline` extra")
    ours = {
        "lidar": "velodyne_vlp16",
        "use_sim_time": True,
        "self_filter_boxes": [0, 0, 0, 1, 1, 1],
    }
    file = file_of(FLEET | {"/robot1/**": ours}).path
    run = ("run", write_bag(make_scene("room", 0, 0.2), tmp_path), "--out", tmp_path / "out")
    assert "--namespace" in mad_icp(*run, "--params", file).err
    assert mad_icp(*run, "--params", file, "--namespace", "robot1").status == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    used = [summary["parameters"][name] for name in ("max_range", "min_range", "self_filter_boxes")]
    assert (summary["preset"], used) == ("velodyne_vlp16", [20, 0.9, [0, 0, 0, 1, 1, 1]])
