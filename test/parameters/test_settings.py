"""Parameters from presets, files and overrides."""

import runpy
from pathlib import Path

import pytest
import yaml

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.parameters.declaration import describe
from mad_icp_ros.parameters.settings import (
    GROUPS,
    PARAMETERS,
    Settings,
    load_settings,
    preset_names,
    preset_path,
    read_parameters,
)


@pytest.fixture
def parameters_of(tmp_path):
    def read(text):
        (tmp_path / "params.yaml").write_text(text)
        return read_parameters(tmp_path / "params.yaml")

    return read


def test_the_reference_page_is_up_to_date():
    tool = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "parameter_page.py"))
    assert tool["PAGE"].read_text("utf-8") == tool["page"](), "run python tools/parameter_page.py"


def test_no_two_groups_share_a_name():
    assert len(PARAMETERS) == sum(len(describe(group)) for group in GROUPS.values())


def test_each_source_wins_over_those_before(tmp_path):
    (tmp_path / "params.yaml").write_text("max_range: 50\nthreads: 3")
    suggested = {"deskew": False, "min_range": 5, "max_range": 6, "threads": 7}
    config = load_settings(
        "livox_hap", tmp_path / "params.yaml", {"threads": "1"}, suggested=suggested
    ).config
    assert (config.deskew, config.min_range, config.max_range, config.threads) == (False, 2, 50, 1)
    assert load_settings() == Settings()


def test_every_sensor_and_data_set_has_its_preset():
    models = {
        "velodyne": "vlp16 hdl32 vlp32c hdl64",
        "ouster": "os0 os1 os2",
        "hesai": "xt32 qt64 pandar64 at128",
        "robosense": "rs16 helios m1",
        "livox": "mid360 avia hap",
        "realsense": "d435 d455",
    }
    sensors = {f"{maker}_{model}" for maker, names in models.items() for model in names.split()}
    others = {"depth_camera", "kitti", "kitti_raw", "mulran", "newer_college", "nuscenes"}
    assert sensors | others <= set(preset_names())


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_holds_only_what_differs_in_the_types_that_ros_needs(name):
    assert load_settings(name) != Settings()
    for key, value in yaml.safe_load(preset_path(name).read_text())["/**"][
        "ros__parameters"
    ].items():
        assert value != PARAMETERS[key].default
        if PARAMETERS[key].is_list:  # ROS refuses one that mixes 0 with 0.5
            assert {type(item) for item in value} == {float}
        else:
            assert type(value) is type(PARAMETERS[key].default)


@pytest.mark.parametrize("name", ["ouster_0s1", "../config/ouster_os1"])
def test_an_unknown_preset_lists_the_known(name):
    with pytest.raises(
        InputError, match=r"did you mean ouster_os1\?.* hesai_xt32, .*velodyne_vlp16"
    ):
        load_settings(name)


@pytest.mark.parametrize(
    ("package", "config"),
    [
        ("site-packages/mad_icp_ros", "site-packages/mad_icp_ros/config"),
        ("local/lib/python3.10/dist-packages/mad_icp_ros", "share/mad_icp_ros/config"),
    ],
)
def test_presets_are_found_in_a_wheel_and_a_colcon_install(tmp_path, monkeypatch, package, config):
    monkeypatch.setattr(
        "mad_icp_ros.parameters.settings.__file__",
        str(tmp_path / package / "parameters/settings.py"),
    )
    (tmp_path / config).mkdir(parents=True)
    (tmp_path / config / "depth_camera.yaml").touch()
    assert preset_path("depth_camera").parent == tmp_path / config


@pytest.mark.parametrize(
    "text",
    [
        "max_range: 100",
        "max_range: 1e2",
        "---\n{max_range: '100.0'}",
        "/**:\n\tros__parameters:\n\t\tmax_range:\t100\t# tabs",
        "mad_icp:\n  ros__parameters:\n    max_range: 100\n    qos_overrides: {a: {depth: 1}}",
        "/robot/mad_icp: {ros__parameters: {max_range: 100}}",
        "robot: {mad_icp: {ros__parameters: {max_range: 100}}}",
        "amcl: {ros__parameters: {alpha: [1]}}\n/**: {ros__parameters: {max_range: 100}}",
        "/**: {ros__parameters: {max_range: 5}}\nmad_icp: {ros__parameters: {max_range: 100}}",
    ],
)
def test_the_forms_of_a_parameter_file(parameters_of, text):
    values = parameters_of(text)
    assert values == {"max_range": 100.0}
    assert isinstance(values["max_range"], float)


def test_a_value_is_read_as_its_parameters_type(parameters_of):
    values = parameters_of(
        "base_frame: no\ntime_field: 010\ndeskew: Off\nplanar: yes\nthreads: 2.0"
    )
    assert values == {
        "base_frame": "no",
        "time_field": "010",
        "deskew": False,
        "planar": True,
        "threads": 2,
    }
    assert parameters_of("# nothing yet\n") == parameters_of("/**:\n  ros__parameters:\n") == {}
    assert parameters_of("base_frame: null\nimu_topic: ~\nwheel_topic:") == dict.fromkeys(
        ["base_frame", "imu_topic", "wheel_topic"], ""
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nmax_rnage: 5", r"line 2: unknown parameter 'max_rnage': did you mean max_range\?"),
        ("max_range: -5", "line 1: parameter max_range .* from 0.1 to 1000"),
        ("max_range: 1,5", "must be a number"),
        ("max_range: .nan", "must be a number"),
        ("max_range: [1, 2]", "several values"),
        ("max_range: 5\nmax_range: 6", "line 2: 'max_range' is set twice"),
        ("max_range: 5\n  min_range: 1", "line 2: .*evenly indented"),
        ("max_range=5", "write them as `name: value`"),
        ("/**:\n  ros__parameters:\n    max_range:5", "line 3: .*space after the colon"),
        ("/**:\n  ros_parameters:\n    max_range: 5", "go under `ros__parameters:`"),
        ("/**:\n  ros__parameters:\n  max_range: 5", "line 3: 'max_range' .*indent"),
        ("/**:\n  ros__parameters:\n    threads: 1\nmax_range: 5", "line 4: 'max_range' .*indent"),
        ("madicp: {ros__parameters: {max_range: 5}}", "only for 'madicp'"),
        ("a: &a {b: *a}", "several values"),
        ("- " * 2000, "not YAML"),
        ("#" * 2**21, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_parameter_file_gets_one_line(parameters_of, text, message):
    with pytest.raises(InputError, match=message) as caught:
        parameters_of(text)
    assert "params.yaml" in str(caught.value)
    assert "\n" not in str(caught.value)
