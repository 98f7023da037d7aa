"""Nav2's parameters, fitted to this odometry and to a 3-D cloud. Nothing here needs ROS."""

import re
from pathlib import Path
from typing import Any, Literal

import yaml

from ...common.errors import InputError
from ...common.text import read_text
from ...localization.map_path import is_foreign_grid
from ...parameters.localization import LocalizationConfig
from ...parameters.names import full_name
from ...parameters.parameter_file import ParameterFile
from ...parameters.settings import config_folder
from .gating import pause_while_held
from .plan import Arguments, Parameters, Warn, flag, path_of, require_map, value_of
from .zones import zones_of

_SECTION = "ros__parameters"
_COSTMAPS = ("local_costmap", "global_costmap")
_OBSTACLE_PLUGINS = ("VoxelLayer", "ObstacleLayer")
_GRID_HEIGHT_M = 2.4  # a voxel layer clears nothing while the LiDAR is above its grid
_ABSOLUTE_COSTMAP_TOPIC = re.compile(rf"/(?:{'|'.join(_COSTMAPS)})/.+")


def odometry_file() -> Path:
    return config_folder() / "nav2" / "odometry.yaml"


def base_file(arguments: Arguments, bringup: Path) -> Path:
    """Under Nav2's own launch files, `params_file` is Nav2's; so it is here, if it looks so."""
    if chosen := path_of(arguments, "nav2_params_file"):
        return chosen
    shared = path_of(arguments, "params_file")
    if shared and "local_costmap/local_costmap" in ParameterFile(shared).headings:
        return shared
    return bringup / "params" / "nav2_params.yaml"


def map_source(
    arguments: Arguments, parameters: Parameters, warn: Warn
) -> Literal["mapper", "localizer"] | None:
    """Which of our nodes gives `map` and its TF, if any."""
    name = value_of(parameters, "map")
    # An including file's own arguments reach us too, such as the `map` that it gives to AMCL.
    if name and is_foreign_grid(LocalizationConfig(map=name).map_path()):
        warn(f"the map {name} is only a 2-D grid, so it is left to AMCL or slam_toolbox")
        return None
    if not flag(arguments, "slam"):
        return "localizer" if name else None
    if name:
        require_map(parameters)
    return "mapper"


def merged_parameters(arguments: Arguments, odometry: Parameters, file: Path, warn: Warn) -> str:
    """The text of Nav2's one parameter file: `file` with the overlay laid over it."""
    base, overlay = _load(file), _load(config_folder() / "nav2" / "overlay.yaml")
    namespace = arguments["namespace"]
    # Absolute, as each costmap has a namespace of its own.
    topics = {
        "/odom": full_name(namespace, value_of(odometry, "odom_topic")),
        "/mad_icp/deskewed": full_name(namespace, "mad_icp/deskewed"),
    }
    for costmap in _COSTMAPS:
        layers = _costmap(overlay, costmap)
        usual_name, sources = layers.popitem()
        if name := _obstacle_layer(_costmap(base, costmap), usual_name):
            layers[name] = sources
        else:
            warn(f"{file}: {costmap} has no obstacle or voxel layer, so it does not get the cloud")
    merged = _overlaid(_launchable(base, arguments), overlay, topics)
    for costmap in _COSTMAPS:
        for layer in _costmap(merged, costmap).values():
            if _plugin(layer).endswith("VoxelLayer") and "cloud" in layer:
                layer["z_resolution"] = _voxel_height_m(layer)
    for zone in zones_of(arguments):
        for costmap in zone.costmaps:
            zone.add_filter(_costmap(merged, costmap))
    controller = parameters_of(merged, "controller_server")
    pause_while_held(_costmap(merged, "local_costmap"), controller, namespace)
    return yaml.dump(merged, Dumper=_WithoutAliases, sort_keys=False)


def parameters_of(file_content: dict[str, Any], *node: str) -> dict[str, Any]:
    """Those of the node whose name has these parts."""
    for key in (*node, _SECTION):
        file_content = _mapping(file_content.get(key))
    return file_content


class _WithoutAliases(yaml.SafeDumper):
    """ROS's parser knows no aliases."""

    def ignore_aliases(self, data: object) -> bool:
        return True


def _load(file: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(read_text(file).expandtabs(2))
    except yaml.YAMLError as error:
        raise InputError(f"{file} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file} holds no parameters: give Nav2's parameter file")
    return content


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _costmap(parameters: dict[str, Any], name: str) -> dict[str, Any]:
    return parameters_of(parameters, name, name)


def _plugin(layer: Any) -> str:
    return str(_mapping(layer).get("plugin", ""))


def _obstacle_layer(costmap: dict[str, Any], usual_name: str) -> str | None:
    """The layer of bringup's name, or else the first one that takes sensors."""
    if "plugins" not in costmap:
        return "obstacle_layer"  # one of Nav2's default layers
    names = [name for name in costmap["plugins"] or () if isinstance(name, str)]
    names = [name for name in names if _plugin(costmap.get(name)).endswith(_OBSTACLE_PLUGINS)]
    return usual_name if usual_name in names else next(iter(names), None)


def _voxel_height_m(layer: dict[str, Any]) -> float:
    try:  # with the layer's own defaults
        voxels, origin_m = int(layer.get("z_voxels", 10)), float(layer.get("origin_z", 0.0))
        needed_m = round((_GRID_HEIGHT_M - origin_m) / voxels, 6)
        return max(needed_m, float(layer.get("z_resolution", 0.2)))
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(
            "a voxel layer's z_voxels, z_resolution or origin_z is no usable number"
        ) from None


def _launchable(value: Any, arguments: Arguments) -> Any:
    """Fills in what only Nav2's bringup_launch.py would, and moves costmaps to the namespace."""
    if isinstance(value, dict):
        return {key: _launchable(item, arguments) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if zone := re.fullmatch("(KEEPOUT|SPEED)_ZONE_ENABLED", value):
        return flag(arguments, f"use_{zone[1].lower()}_zones")
    prefix = full_name(arguments["namespace"], "").rstrip("/")
    if _ABSOLUTE_COSTMAP_TOPIC.fullmatch(value):
        return prefix + value
    return re.sub("/?<robot_namespace>", lambda _: prefix, value)


def _overlaid(base: Any, overlay: Any, topics: dict[str, str]) -> Any:
    if isinstance(overlay, dict):
        base = _mapping(base)
        return base | {key: _overlaid(base.get(key), item, topics) for key, item in overlay.items()}
    if isinstance(overlay, float) and type(base) in (int, float):  # the robot's own heights, say
        return float(base)
    return topics.get(overlay, overlay) if isinstance(overlay, str) else overlay
