"""Planar odometry with a predicted TF, and Nav2's servers with the cloud as their obstacle source.

ros2 launch mad_icp_ros nav2.launch.py lidar:=ouster_os1 topic:=/ouster/points slam:=true
ros2 launch mad_icp_ros nav2.launch.py lidar:=ouster_os1 topic:=/ouster/points map:=site
ros2 launch mad_icp_ros nav2.launch.py simulate:=true rviz:=true
"""

import atexit
import itertools
import tempfile
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    SetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

from mad_icp_ros.parameters.settings import read_parameters
from mad_icp_ros.ros.launching import gating, nav2, plan, zones
from mad_icp_ros.ros.launching.actions import (
    describe_launch,
    end_launch,
    gate,
    odometry_actions,
    remap_first,
    warn,
    zone_servers,
)
from mad_icp_ros.ros.playback.dds_profile import large_cloud_environment


def generate_launch_description() -> Any:
    return describe_launch(plan.ARGUMENTS | plan.NAV2_ARGUMENTS, _actions)


def _actions(arguments: plan.Arguments, inherited: plan.Parameters) -> list[Any]:
    simulate = plan.flag(arguments, "simulate")
    defaults = {**read_parameters(nav2.odometry_file()), **inherited}
    if simulate:
        arguments = {**arguments, "use_sim_time": "true", "base_frame": "base_footprint"}
    parameters = plan.node_parameters(arguments, defaults, warn)
    source = nav2.map_source(arguments, parameters, warn)
    # Nav2 reads ~/deskewed at best effort, which loses large clouds without this profile.
    environment = large_cloud_environment()
    actions = odometry_actions(arguments, parameters, "nav2", environment, source=source)
    if plan.flag(arguments, "navigation"):
        actions += _navigation(arguments, parameters, source)
    if simulate:
        command = plan.simulator_command(arguments, *(["--no-map"] if source else []))
        robot = ExecuteProcess(cmd=command, name="robot", output="screen", on_exit=end_launch)
        # A real robot on the network must not get these velocity commands.
        return [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            *actions,
            robot,
        ]
    return actions


def _navigation(
    arguments: plan.Arguments, odometry: plan.Parameters, source: str | None
) -> list[Any]:
    try:
        bringup = Path(get_package_share_directory("nav2_bringup"))
    except PackageNotFoundError:
        return [LogInfo(msg="nav2_bringup is not installed, so Nav2 does not start")]
    base_file = nav2.base_file(arguments, bringup)
    merged = nav2.merged_parameters(arguments, odometry, base_file, warn)
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as file:
        file.write(merged)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    # Absolute, so that it does no harm when Nav2 pushes it again, as it does from Lyrical on.
    namespace = arguments["namespace"].rstrip("/")
    launch_file = bringup / "launch" / "navigation_launch.py"
    navigation = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(launch_file)),
        launch_arguments=[
            ("namespace", namespace),
            ("params_file", file.name),
            ("use_sim_time", str(odometry.get("use_sim_time", False))),
        ],
    )
    note = LogInfo(msg=f"Nav2 starts with {base_file}, under the overlay of mad_icp_ros")
    has_monitor = "nav2_collision_monitor" in launch_file.read_text()
    servers = yaml.safe_load(merged)
    the_gate, rules = _gate(arguments, odometry, source, servers, has_monitor)
    file_has = {name: nav2.parameters_of(servers, name) for name in servers}
    masks = [
        zone_servers(zone, arguments, odometry, file_has) for zone in zones.zones_of(arguments)
    ]
    pushed = PushRosNamespace(namespace or "/")
    return [
        the_gate,
        *itertools.chain(*masks),
        GroupAction([note, pushed, remap_first(rules), navigation]),
    ]


def _gate(
    arguments: plan.Arguments,
    odometry: plan.Parameters,
    source: str | None,
    servers: dict[str, Any],
    has_monitor: bool,
) -> tuple[Any, list[gating.Rule]]:
    """The gate, and the remappings that lead Nav2's commands through it."""
    namespace = arguments["namespace"]
    monitor = nav2.parameters_of(servers, "collision_monitor") if has_monitor else None
    wiring = gating.wiring(monitor, plan.inherited_remappings(arguments), namespace)
    costmap = nav2.parameters_of(servers, "local_costmap", "local_costmap")
    parameters = {
        "watched": plan.node_names(source),
        "costmap_frame": str(costmap.get("global_frame", "map")),
        "use_sim_time": odometry.get("use_sim_time", False),
    }
    return gate(arguments, parameters, wiring.of_gate), wiring.of_nav2
