"""Nav2's commands reach the motors only through the gate, in each release. This needs no Nav2."""

import pytest

from mad_icp_ros.parameters.names import full_name
from mad_icp_ros.ros.gate.names import COMMANDS_IN, COMMANDS_OUT
from mad_icp_ros.ros.launching.gating import pause_while_held, wiring

TO_SMOOTHER = {"cmd_vel": "cmd_vel_nav"}
# What each server publishes, and the remappings that Nav2's launch file gives it.
HUMBLE = {
    "controller_server": ("cmd_vel", TO_SMOOTHER),
    "behavior_server": ("cmd_vel", {}),
    "velocity_smoother": ("cmd_vel_smoothed", TO_SMOOTHER | {"cmd_vel_smoothed": "cmd_vel"}),
}
JAZZY = {
    "controller_server": ("cmd_vel", TO_SMOOTHER),
    "behavior_server": ("cmd_vel", TO_SMOOTHER),
    "velocity_smoother": ("cmd_vel_smoothed", TO_SMOOTHER),
    "collision_monitor": ("cmd_vel", {}),
    "docking_server": ("cmd_vel", {}),
}


def resolved(node, topic, rules):
    """As ROS does: by the first rule that is for this node and this name."""
    for source, target in rules:
        owner, _, name = source.rpartition(":")
        if owner in ("", node) and full_name("/r1", name) == full_name("/r1", topic):
            return full_name("/r1", target)
    return full_name("/r1", topic)


@pytest.mark.parametrize(
    ("servers", "monitor", "inherited", "motors"),
    [
        (HUMBLE, None, [], "/r1/cmd_vel"),
        (HUMBLE, None, [("cmd_vel", "/base/go")], "/base/go"),
        (HUMBLE, None, [("/r1/cmd_vel_smoothed", "go")], "/r1/go"),
        (JAZZY, {}, [], "/r1/cmd_vel"),
        (JAZZY, {}, [("/r1/cmd_vel", "/base/go")], "/base/go"),
        (JAZZY, {}, [("/r2/cmd_vel", "/base/go")], "/r1/cmd_vel"),
        (JAZZY | {"collision_monitor": ("go", {})}, {"cmd_vel_out_topic": "go"}, [], "/r1/go"),
    ],
)
def test_only_the_gate_speaks_to_the_motors(servers, monitor, inherited, motors):
    plan = wiring(monitor, inherited, "/r1")
    rules = {name: [*plan.of_nav2, *inherited, *own.items()] for name, (_, own) in servers.items()}
    sent = {name: resolved(name, topic, rules[name]) for name, (topic, _) in servers.items()}
    assert motors not in sent.values()
    assert resolved("mad_icp_gate", COMMANDS_OUT, [*inherited, *plan.of_gate]) == motors
    smoother = "velocity_smoother"
    assert sent["controller_server"] == resolved(smoother, "cmd_vel", rules[smoother])
    assert sent.get("collision_monitor", sent[smoother]) == f"/r1/{COMMANDS_IN}"


@pytest.mark.parametrize(("own_s", "pause_s"), [(None, 30.0), (0.3, 30.0), (120, 120.0)])
def test_the_controller_waits_for_the_gates_heartbeat(own_s, pause_s):
    costmap, controller = {"plugins": ["voxels"]}, {"costmap_update_timeout": own_s}
    pause_while_held(costmap, controller, "/r1")
    ours, theirs = costmap["plugins"]
    source = costmap[ours][costmap[ours]["observation_sources"]]
    assert (theirs, source["topic"]) == ("voxels", "/r1/_mad_icp_may_drive")
    assert 0 < source["expected_update_rate"] < 0.5
    assert repr(controller["costmap_update_timeout"]) == repr(pause_s)


def test_a_costmap_with_nav2s_default_layers_keeps_them():
    costmap = {"obstacle_layer": {"enabled": True}}
    pause_while_held(costmap, {}, "/")
    kinds = [costmap[name]["plugin"].partition("::")[2] for name in costmap["plugins"][1:]]
    assert kinds == ["StaticLayer", "ObstacleLayer", "InflationLayer"]
    assert costmap["obstacle_layer"]["enabled"]
