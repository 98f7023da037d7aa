"""The actions that the launch files share."""

import atexit
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
)
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

from ...common.console import one_line
from ...common.errors import InputError
from ...parameters.declaration import Value
from ...parameters.settings import SIM_TIME
from .. import restart_notes
from . import plan
from .bag_player import play_command
from .gating import Rule
from .orphans import end_orphans
from .plan import Arguments, Parameters
from .zones import Zone

_LAST_SAVE_S = 300  # launch would kill the mapper 10 s after Ctrl-C
_RESPAWN_DELAY_S = 1.0


def describe_launch(
    declared: Mapping[str, tuple[str, str]], actions: Callable[[Arguments, Parameters], list[Any]]
) -> Any:
    """Declares arguments, then does `actions` with their values and the inherited parameters.

    All of it is in a scope of its own, so that a file which includes ours keeps its arguments.
    """

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        typed = [word.partition(":=")[0] for word in context.argv]
        plan.check_names(given, declared, typed, warn)
        namespace = plan.joined_namespace(given.get("ros_namespace") or "", given["namespace"])
        # A copy, since SetParameter would add to the including file's list even from in here.
        given["global_params"] = list(given.get("global_params", ()))
        inherited = plan.inherited_parameters(given["global_params"], namespace)
        inherited = _launchs_own_clock(context) | inherited
        return [*end_orphans(_LAST_SAVE_S), *actions(given | {"namespace": namespace}, inherited)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])


def warn(message: str) -> None:
    get_logger("mad_icp_ros").warning(one_line(message))


def odometry_actions(
    arguments: Arguments,
    parameters: Parameters,
    view: str = "odometry",
    environment: Mapping[str, str] | None = None,
    *,
    source: str | None = None,
) -> list[Any]:
    """The odometry, and what else was asked for. `source` is "mapper" or "localizer"."""
    actions = [_our_node("odometry_node", arguments, parameters, environment)]
    if source == "localizer":
        plan.require_map(parameters)
    if source:
        executable = "mapping_node" if source == "mapper" else "localization_node"
        actions.append(
            _our_node(executable, arguments, parameters, sigterm_timeout=str(_LAST_SAVE_S))
        )
    if plan.flag(arguments, "use_lifecycle_manager"):
        actions.append(_manager("localization", plan.node_names(source), arguments, parameters))
    if arguments["bag"]:
        command = play_command(arguments, parameters)
        actions.append(ExecuteProcess(cmd=command, name="play", output="screen"))
    if plan.flag(arguments, "rviz"):
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=plan.rviz_arguments(parameters, view, has_map=bool(source)),
            parameters=[_clock(parameters)],
            **_placement(arguments),
        )
        actions.insert(0, rviz)  # if it is not installed, launch fails and orphans what it started
    return actions


def zone_servers(
    zone: Zone, arguments: Arguments, parameters: Parameters, file_has: dict[str, dict[str, Any]]
) -> list[Any]:
    common = _clock(parameters) | {"frame_id": plan.value_of(parameters, "map_frame")}
    servers = [
        Node(
            package="nav2_map_server",
            executable=executable,
            name=name,
            parameters=[{key: _typed(value) for key, value in (own | common).items()}],
            respawn=plan.flag(arguments, "use_respawn"),
            respawn_delay=_RESPAWN_DELAY_S,
            **_placement(arguments),
        )
        for name, (executable, own) in zone.servers(file_has).items()
    ]
    return [*servers, _manager(f"{zone.kind}_zone", zone.server_names, arguments, parameters)]


def _manager(of: str, nodes: Sequence[str], arguments: Arguments, parameters: Parameters) -> Any:
    return Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name=f"lifecycle_manager_{of}",
        parameters=[_clock(parameters) | {"autostart": True, "node_names": list(nodes)}],
        **_placement(arguments),
    )


def _clock(parameters: Parameters) -> dict[str, Any]:
    return {SIM_TIME.name: parameters.get(SIM_TIME.name, False)}


def gate(arguments: Arguments, parameters: Mapping[str, object], remappings: Sequence[Rule]) -> Any:
    """If it is killed, a stand-in halts the robot. Then the launch ends, or starts it again."""

    def node(on_exit: Callable[[Any, Any], Any], *, is_stand_in: bool) -> Any:
        return Node(
            executable=sys.executable,
            arguments=["-m", "mad_icp_ros", "gate_node"],
            exec_name="gate_node",
            namespace=arguments["namespace"],
            parameters=[{**parameters, "stand_in": is_stand_in}],
            remappings=list(remappings),
            output="screen",
            on_exit=on_exit,
        )

    def halt(event: Any, context: Any) -> Any:
        if context.is_shutdown or not event.returncode:
            return end_launch(event, context)

        def go_on(stand_in: Any, later: Any) -> Any:
            may_go_on = not (later.is_shutdown or stand_in.returncode)
            if may_go_on and plan.flag(arguments, "use_respawn"):
                return node(halt, is_stand_in=False)
            return end_launch(event, later)

        return node(go_on, is_stand_in=True)

    return node(halt, is_stand_in=False)


def remap_first(rules: Sequence[Rule]) -> Any:
    """As `SetRemap`, but before an including file's rules, and without adding to its list."""

    def remap(context: Any) -> None:
        given = context.launch_configurations
        given["ros_remaps"] = [*rules, *given.get("ros_remaps", ())]

    return OpaqueFunction(function=remap)


def _our_node(
    executable: str,
    arguments: Arguments,
    parameters: Parameters,
    environment: Mapping[str, str] | None = None,
    **options: Any,
) -> Any:
    on_exit: Callable[[Any, Any], Any] = end_launch
    if plan.flag(arguments, "use_respawn"):
        folder = tempfile.mkdtemp(prefix="mad_icp_")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        notes = Path(folder, "notes.json")
        environment = {**(environment or {}), restart_notes.FILE_VARIABLE: str(notes)}
        options |= {"respawn": True, "respawn_delay": _RESPAWN_DELAY_S}

        def on_exit(event: Any, context: Any) -> Any:
            """A node that has never come up would only fail again."""
            return None if notes.exists() else end_launch(event, context)

    return Node(
        package="mad_icp_ros",
        executable=executable,
        parameters=[{name: _typed(value) for name, value in parameters.items()}],
        additional_env=environment,
        on_exit=on_exit,
        **_placement(arguments),
        **options,
    )


def _placement(arguments: Arguments) -> dict[str, Any]:
    remappings = plan.remappings(arguments)
    return {"namespace": arguments["namespace"], "remappings": remappings, "output": "screen"}


def end_launch(event: Any, context: Any) -> Any:
    """For a process without which the rest must not run on. An error makes launch fail too."""
    if context.is_shutdown:
        return None
    if event.returncode:
        raise InputError(f"{event.process_name} failed with status {event.returncode}: see above")
    return Shutdown(reason=f"{event.process_name} has ended")


def _launchs_own_clock(context: Any) -> dict[str, Value]:
    """`SetUseSimTime` sets the parameter only on the node that launch keeps for itself."""
    adapter = getattr(context.locals, "ros_adapter", None)
    is_simulated = adapter and adapter.ros_node.get_parameter(SIM_TIME.name).value
    return {SIM_TIME.name: True} if is_simulated else {}


def _typed(value: Value) -> Any:
    """Pins the type, as launch would read text as YAML. A list goes as text, as it may be empty."""
    if isinstance(value, tuple):
        value = str(list(value))
    return ParameterValue(value, value_type=type(value))
