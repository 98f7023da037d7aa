"""What the launch files decide, as plain functions of their arguments. Nothing here needs ROS."""

import importlib.util
import posixpath
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ...common.errors import InputError
from ...common.text import read_text
from ...parameters.declaration import Parameter, Value
from ...parameters.settings import (
    PARAMETERS,
    check_value,
    config_folder,
    load_settings,
    read_parameters,
)

Arguments = Mapping[str, str]

ARGUMENTS = {  # name: default, description
    "lidar": ("", "A sensor preset, such as ouster_os1. Any LiDAR works without one."),
    "topic": ("points", "The cloud topic."),
    "namespace": ("", "The robot's namespace. TF moves into it too, as under Nav2."),
    "params_file": ("", "A parameter file. It wins over the preset, and arguments win over it."),
    "use_sim_time": ("", "Follow /clock. If empty: true with a bag, or if params_file says so."),
    "bag": ("", "A recording to play into the node."),
    "rviz": ("false", "Start RViz."),
} | {name: ("", declared.help) for name, declared in PARAMETERS.items()}

NAV2_ARGUMENTS = {
    "navigation": ("true", "Start Nav2's navigation servers too."),
    "nav2_params_file": ("", "Nav2's parameters, under the overlay. If empty: nav2_bringup's."),
}

_SIM_TIME_IN_FILE = re.compile(r"^\s*use_sim_time\s*:\s*true\b", re.IGNORECASE | re.MULTILINE)


def flag(arguments: Arguments, name: str) -> bool:
    return bool(Parameter(name, False, "").check(arguments[name]))


def uses_sim_time(arguments: Arguments) -> bool:
    if arguments["use_sim_time"]:
        return flag(arguments, "use_sim_time")
    file = _path(arguments["params_file"])
    return bool(arguments["bag"] or (file and _SIM_TIME_IN_FILE.search(read_text(file))))


def node_parameters(arguments: Arguments, defaults: Path | None = None) -> dict[str, Value]:
    """The node's parameters, checked here: launch only warns of a file that it cannot read."""
    values: dict[str, Value] = {}
    for file in filter(None, [defaults, _path(arguments["params_file"])]):
        values |= read_parameters(file)
    values |= {name: check_value(name, arguments[name]) for name in PARAMETERS if arguments[name]}
    load_settings(arguments["lidar"] or None, None, values)
    return values | {"lidar": arguments["lidar"], "use_sim_time": uses_sim_time(arguments)}


def remappings(arguments: Arguments) -> list[tuple[str, str]]:
    return [("points", arguments["topic"]), ("/tf", "tf"), ("/tf_static", "tf_static")]


def play_command(arguments: Arguments, parameters: Mapping[str, Value]) -> list[str]:
    """`mad-icp play`, or `ros2 bag play` where the extra that reads bags is not installed."""
    bag = Path(arguments["bag"]).expanduser().absolute()
    if not bag.exists():
        raise InputError(f"bag {bag} does not exist: check the path")
    clock = ["--clock"] if parameters["use_sim_time"] else []
    rules = [f"{source}:={target}" for source, target in remappings(arguments)]
    ros_args = [
        word for rule in [f"__ns:={_namespace(arguments)}", *rules] for word in ("-r", rule)
    ]
    if importlib.util.find_spec("rosbags") is None:
        return ["ros2", "bag", "play", str(bag), "--delay", "3", *clock]
    command = [sys.executable, "-m", "mad_icp_ros", "play", str(bag), *clock]
    if arguments["topic"] != "points":
        command.append(f"--topic={arguments['topic']}")
    for sensor in ("imu", "wheel"):
        if topic := parameters.get(f"{sensor}_topic"):
            command.append(f"--{sensor}-topic={topic}")
    return [*command, "--ros-args", *ros_args]


def rviz_arguments(parameters: Mapping[str, Value]) -> list[str]:
    view = config_folder() / "rviz" / "odometry.rviz"
    remap = f"odom:={_value(parameters, 'odom_topic')}"
    return ["-d", str(view), "-f", _value(parameters, "odom_frame"), "--ros-args", "-r", remap]


def nav2_defaults() -> Path:
    return config_folder() / "nav2" / "odometry.yaml"


def nav2_parameters(arguments: Arguments, base_file: Path) -> str:
    """The text of Nav2's one parameter file: `base_file` with the overlay laid over it."""
    try:
        base = yaml.safe_load(read_text(base_file))
    except yaml.YAMLError as error:
        raise InputError(f"{base_file} is not valid YAML: {error}") from None
    if not isinstance(base, dict):
        raise InputError(f"{base_file} holds no parameters: give Nav2's parameter file")
    overlay = yaml.safe_load(read_text(config_folder() / "nav2" / "overlay.yaml"))
    # Absolute, as each costmap has a namespace of its own.
    odom_topic = _value(node_parameters(arguments), "odom_topic")
    given = {"/points": arguments["topic"], "/odom": odom_topic}
    topics = {name: posixpath.join(_namespace(arguments), topic) for name, topic in given.items()}
    return yaml.dump(_overlaid(base, overlay, topics), Dumper=_WithoutAliases)


class _WithoutAliases(yaml.SafeDumper):
    """ROS's parser knows no aliases."""

    def ignore_aliases(self, data: object) -> bool:
        return True


def _overlaid(base: Any, overlay: Any, topics: Mapping[str, str]) -> Any:
    if not isinstance(overlay, dict):
        return topics.get(overlay, overlay) if isinstance(overlay, str) else overlay
    base = base if isinstance(base, dict) else {}
    return base | {key: _overlaid(base.get(key), value, topics) for key, value in overlay.items()}


def _namespace(arguments: Arguments) -> str:
    return "/" + arguments["namespace"].strip("/")


def _value(parameters: Mapping[str, Value], name: str) -> str:
    return str(parameters.get(name, PARAMETERS[name].default))


def _path(text: str) -> Path | None:
    return Path(text).expanduser() if text else None
