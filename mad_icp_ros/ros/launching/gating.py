"""How Nav2 is wired to the gate. Nothing here needs ROS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...parameters.names import full_name
from ..gate.names import COMMANDS_IN, COMMANDS_OUT, HEARTBEAT

Rule = tuple[str, str]  # a remapping

_LAYER = "mad_icp_gate_layer"
_DEFAULT_LAYERS = {
    "static_layer": "nav2_costmap_2d::StaticLayer",
    "obstacle_layer": "nav2_costmap_2d::ObstacleLayer",
    "inflation_layer": "nav2_costmap_2d::InflationLayer",
}
_HEARTBEAT_LIFE_S = 0.3
_LONGEST_PAUSE_S = 30.0


class Wiring(NamedTuple):
    of_nav2: list[Rule]  # to stand before any others, as the first rule that matches wins
    of_gate: list[Rule]


def wiring(monitor: dict[str, Any] | None, inherited: Sequence[Rule], namespace: str) -> Wiring:
    """Leads what Nav2 would send to the motors into the gate, and the gate's output there.

    `monitor` has the collision monitor's parameters, unless Nav2 starts none, as on Humble.
    `inherited` are the remappings of an including file.
    """

    def remapped(topic: str) -> str | None:
        name = full_name(namespace, topic)
        return next((to for each, to in inherited if full_name(namespace, each) == name), None)

    inner = ["controller_server", "velocity_smoother"]
    if monitor is None:
        last = ["velocity_smoother:cmd_vel_smoothed", "behavior_server:cmd_vel"]
        motors = remapped("cmd_vel_smoothed") or remapped("cmd_vel") or "cmd_vel"
    else:
        inner.append("behavior_server")
        topic = str(monitor.get("cmd_vel_out_topic", "cmd_vel"))
        last, motors = [f"collision_monitor:{topic}"], remapped(topic) or topic
        if full_name(namespace, topic) == full_name(namespace, "cmd_vel"):
            last += ["docking_server:cmd_vel", "following_server:cmd_vel"]
    rules = [(name, COMMANDS_IN) for name in last]
    if remapped("cmd_vel"):  # that would take the controller's commands past the gate
        rules += [(f"{server}:cmd_vel", "cmd_vel_nav") for server in inner]
    return Wiring(rules, [(COMMANDS_OUT, motors)])


def pause_while_held(costmap: dict[str, Any], controller: dict[str, Any], namespace: str) -> None:
    """Has the controller wait while the gate is shut, where it would fail for want of TF.

    The controller waits for as long as the local costmap has a source that is silent. So that
    costmap gets a layer which marks nothing, and whose only source is the gate's heartbeat.
    """
    if "plugins" not in costmap:
        for name, plugin in _DEFAULT_LAYERS.items():
            costmap[name] = {"plugin": plugin} | (costmap.get(name) or {})
    others = costmap.get("plugins", _DEFAULT_LAYERS) or ()
    costmap["plugins"] = [_LAYER, *(name for name in others if name != _LAYER)]
    costmap[_LAYER] = {
        "plugin": "nav2_costmap_2d::ObstacleLayer",
        "footprint_clearing_enabled": False,
        "observation_sources": "heartbeat",
        "heartbeat": {
            "topic": full_name(namespace, HEARTBEAT),
            "data_type": "PointCloud2",
            "expected_update_rate": _HEARTBEAT_LIFE_S,
        },
    }
    own_s = controller.get("costmap_update_timeout")
    own_s = float(own_s) if isinstance(own_s, int | float) else 0.0
    controller["costmap_update_timeout"] = max(own_s, _LONGEST_PAUSE_S)
