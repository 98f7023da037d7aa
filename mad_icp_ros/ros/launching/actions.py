"""The actions that the launch files share."""

import sys
from collections.abc import Callable, Mapping, Sequence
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
from . import plan
from .bag_player import play_command
from .gating import Rule
from .plan import Arguments, Parameters

_LAST_SAVE_S = "300"  # launch would kill the mapper 10 s after Ctrl-C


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
        return actions(given | {"namespace": namespace}, _launchs_own_clock(context) | inherited)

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
    has_map: bool = False,
) -> list[Any]:
    """The node, and the bag and RViz if they were asked for."""
    actions = [our_node("odometry_node", arguments, parameters, additional_env=environment)]
    if arguments["bag"]:
        command = play_command(arguments, parameters)
        actions.append(ExecuteProcess(cmd=command, name="play", output="screen"))
    if plan.flag(arguments, "rviz"):
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=plan.rviz_arguments(parameters, view, has_map=has_map),
            parameters=[{SIM_TIME.name: parameters.get(SIM_TIME.name, False)}],
            **_placement(arguments),
        )
        actions.insert(0, rviz)  # if it is not installed, launch fails and orphans what it started
    return actions


def mapper(arguments: Arguments, parameters: Parameters) -> Any:
    return our_node("mapping_node", arguments, parameters, sigterm_timeout=_LAST_SAVE_S)


def localizer(arguments: Arguments, parameters: Parameters) -> Any:
    plan.require_map(parameters)
    return our_node("localization_node", arguments, parameters)


def gate(namespace: str, parameters: Mapping[str, object], remappings: Sequence[Rule]) -> Any:
    """If it is killed, a stand-in halts the robot before the launch ends."""

    def node(on_exit: Callable[[Any, Any], Any], *, is_stand_in: bool) -> Any:
        return Node(
            executable=sys.executable,
            arguments=["-m", "mad_icp_ros", "gate_node"],
            exec_name="gate_node",
            namespace=namespace,
            parameters=[{**parameters, "stand_in": is_stand_in}],
            remappings=list(remappings),
            output="screen",
            on_exit=on_exit,
        )

    def halt_and_end(event: Any, context: Any) -> Any:
        if context.is_shutdown or not event.returncode:
            return end_launch(event, context)
        return node(lambda _, later: end_launch(event, later), is_stand_in=True)

    return node(halt_and_end, is_stand_in=False)


def remap_first(rules: Sequence[Rule]) -> Any:
    """As `SetRemap`, but before an including file's rules, and without adding to its list."""

    def remap(context: Any) -> None:
        given = context.launch_configurations
        given["ros_remaps"] = [*rules, *given.get("ros_remaps", ())]

    return OpaqueFunction(function=remap)


def our_node(executable: str, arguments: Arguments, parameters: Parameters, **options: Any) -> Any:
    return Node(
        package="mad_icp_ros",
        executable=executable,
        parameters=[{name: _typed(value) for name, value in parameters.items()}],
        on_exit=end_launch,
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
