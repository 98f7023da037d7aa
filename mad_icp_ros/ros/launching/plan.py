"""What the launch files decide, as plain functions of their arguments. Nothing here needs ROS."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ...common.errors import InputError
from ...localization.map_path import existing_map
from ...parameters.declaration import Parameter, Value, unknown_parameter
from ...parameters.localization import LocalizationConfig
from ...parameters.names import NODE_NAME, full_name, misspelt
from ...parameters.parameter_file import ParameterFile
from ...parameters.settings import (
    LOCALIZATION_PARAMETERS,
    MAPPING_PARAMETERS,
    ODOMETRY_PARAMETERS,
    PARAMETERS,
    PRESET,
    SIM_TIME,
    Given,
    check_value,
    config_folder,
    load_settings,
    read_given,
)

Arguments = Mapping[str, str]
Parameters = Mapping[str, Value]
Warn = Callable[[str], None]


def _arguments_for(names: Collection[str]) -> dict[str, tuple[str, str]]:
    return {name: ("", declared.help) for name, declared in PARAMETERS.items() if name in names}


ARGUMENTS = {  # name: default, description
    "lidar": ("", "A sensor preset, such as ouster_os1. Any LiDAR works without one."),
    "topic": ("points", "The cloud topic."),
    "namespace": ("", "The robot's namespace. TF moves into it too, as under Nav2."),
    "params_file": ("", "A parameter file. It wins over the preset, and arguments win over it."),
    "use_sim_time": ("", "Follow /clock. If empty: true with a bag, else as the parameters say."),
    "bag": ("", "A recording to play into the node."),
    "rviz": ("false", "Start RViz."),
    "use_respawn": ("false", "Start a node again if it dies. It goes on where it was."),
    "use_lifecycle_manager": ("false", "Start Nav2's lifecycle manager for our nodes."),
} | _arguments_for(ODOMETRY_PARAMETERS)

MAPPING_ARGUMENTS = _arguments_for(MAPPING_PARAMETERS)
LOCALIZATION_ARGUMENTS = _arguments_for(LOCALIZATION_PARAMETERS)

NAV2_ARGUMENTS = {
    "navigation": ("true", "Start Nav2's navigation servers too."),
    "nav2_params_file": ("", "Nav2's parameters, under the overlay. If empty: nav2_bringup's."),
    "simulate": ("false", "Start a simulated robot in a room, in place of a real one."),
    "slam": ("false", "Build the map while navigating. With a saved `map`, extend that."),
    "keepout_mask": ("", "The YAML file of a mask of places to keep out of."),
    "speed_mask": ("", "The YAML file of a mask of speed limits."),
} | _arguments_for(MAPPING_PARAMETERS | LOCALIZATION_PARAMETERS)

# What launch itself keeps among the arguments, and what Nav2's launch file takes from them.
_OF_OTHERS = (
    *("ros_namespace", "ros_remaps", "global_params", "launch-prefix", "launch-prefix-filter"),
    *("emulate_tty", "sigterm_timeout", "sigkill_timeout", "autostart", "container_name", "graph"),
    *("log_level", "use_composition", "use_intra_process_comms"),
    *("use_keepout_zones", "use_speed_zones"),
)


def flag(arguments: Arguments, name: str) -> bool:
    return bool(Parameter(name, False, "").check(arguments.get(name, "false")))


def path_of(arguments: Arguments, name: str) -> Path | None:
    return Path(arguments[name]).expanduser() if arguments.get(name) else None


def check_names(
    given: Iterable[str], declared: Collection[str], typed: Collection[str], warn: Warn
) -> None:
    """Launch takes any name. Those not `typed` on the command line are an including file's."""
    unknown = [name for name in given if name not in declared and name not in _OF_OTHERS]
    is_included = any(name not in typed for name in unknown)
    for name in unknown:
        if misspelt(name, PARAMETERS.keys() & declared):
            raise unknown_parameter(name, PARAMETERS)
        if meant := misspelt(name, declared):
            warn(f"the argument {name} has no effect on the odometry: did you mean {meant}?")
        elif not is_included:
            warn(f"the argument {name} has no effect on the odometry: --show-args lists ours")


def joined_namespace(pushed: str, given: str) -> str:
    """An including file often pushes its own argument `namespace`, which reaches us as well."""
    outer, inner = (full_name(name, "").rstrip("/") for name in (pushed, given))
    if given.startswith("/"):
        return inner or "/"
    return (outer if outer.endswith(inner) else outer + inner) or "/"


def inherited_parameters(
    settings: Iterable[tuple[str, object] | str], namespace: str
) -> dict[str, Value]:
    """Ours among what an including file sets for all nodes: names with values, and files."""
    given = Given()
    for setting in settings:
        if isinstance(setting, tuple):
            given.add(*setting, is_shared=True)
        elif (file := ParameterFile(Path(setting))).is_for(full_name(namespace)):
            given.values |= read_given(file, namespace).values
    return given.values


def node_parameters(arguments: Arguments, defaults: Parameters, warn: Warn) -> dict[str, Value]:
    """The node's parameters, checked here: launch only warns of a file that it cannot read."""
    values = dict(defaults)
    if path := path_of(arguments, "params_file"):
        values |= _values_in(ParameterFile(path), arguments["namespace"], warn)
    if arguments["bag"]:
        values[SIM_TIME.name] = True
    names = (PRESET.name, SIM_TIME.name, *PARAMETERS)
    values |= {name: check_value(name, arguments[name]) for name in names if arguments.get(name)}
    load_settings(overrides=values)
    return values


def _values_in(file: ParameterFile, namespace: str, warn: Warn) -> dict[str, Value]:
    # An including file's own argument `params_file` reaches us, whether it wants that or not.
    if file.is_for_other_nodes() and not file.is_for(full_name(namespace)):
        warn(f"{file.path} has no section for {full_name(namespace)}: the odometry ignores it")
        return {}
    given = read_given(file, namespace, or_any_namespace=True)
    if given.warning:
        warn(given.warning)
    return given.values


def require_map(parameters: Parameters) -> None:
    """Before anything starts."""
    existing_map(LocalizationConfig(map=value_of(parameters, "map")).map_path())


def node_names(source: str | None) -> list[str]:
    """Of the odometry, and of the "mapper" or "localizer" that stands on it."""
    return [NODE_NAME, *([f"{NODE_NAME}_{source}"] if source else [])]


def value_of(parameters: Parameters, name: str) -> str:
    return str(parameters.get(name, PARAMETERS[name].default))


def remappings(arguments: Arguments) -> list[tuple[str, str]]:
    return [("points", arguments["topic"]), ("/tf", "tf"), ("/tf_static", "tf_static")]


def inherited_remappings(arguments: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Those that an including file has set for all nodes."""
    return list(arguments.get("ros_remaps") or ())


def ros_arguments(arguments: Arguments) -> list[str]:
    """The namespace and remappings of the node, for a process that launch does not know as one."""
    rules = [("__ns", "/" + arguments["namespace"].strip("/")), *remappings(arguments)]
    return ["--ros-args", *(word for rule in rules for word in ("-r", ":=".join(rule)))]


def simulator_command(arguments: Arguments, *options: str) -> list[str]:
    if arguments["bag"]:
        raise InputError("simulate and bag each bring clouds and a clock: give only one")
    return [sys.executable, "-m", "mad_icp_ros.sim.robot", *options, *ros_arguments(arguments)]


def rviz_arguments(parameters: Parameters, view: str, *, has_map: bool = False) -> list[str]:
    file = config_folder() / "rviz" / f"{view}.rviz"
    frame = value_of(parameters, "map_frame" if has_map or view == "mapping" else "odom_frame")
    remap = f"odom:={value_of(parameters, 'odom_topic')}"
    return ["-d", str(file), "-f", frame, "--ros-args", "-r", remap]
