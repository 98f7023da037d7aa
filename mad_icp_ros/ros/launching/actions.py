"""The actions that the two launch files share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

from ...parameters.declaration import Value
from . import plan
from .plan import Arguments


def describe_launch(
    declared: Mapping[str, tuple[str, str]], actions: Callable[[Arguments], list[Any]]
) -> Any:
    """A launch description that declares arguments, then does `actions` with their values."""
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in declared.items()
            ),
            OpaqueFunction(function=lambda context: actions(context.launch_configurations)),
        ]
    )


def odometry_actions(arguments: Arguments, defaults: Path | None = None) -> list[Any]:
    """The node, and the bag and RViz if they were asked for."""
    parameters = plan.node_parameters(arguments, defaults)
    typed = {name: _typed(value) for name, value in parameters.items()}
    shared = {
        "namespace": arguments["namespace"] or None,
        "remappings": plan.remappings(arguments),
        "output": "screen",
    }
    actions = [
        Node(package="mad_icp_ros", executable="odometry_node", parameters=[typed], **shared)
    ]
    if arguments["bag"]:
        command = plan.play_command(arguments, parameters)
        actions.append(ExecuteProcess(cmd=command, name="play", output="screen"))
    if plan.flag(arguments, "rviz"):
        clock = {"use_sim_time": parameters["use_sim_time"]}
        view = plan.rviz_arguments(parameters)
        rviz = Node(
            package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **shared
        )
        actions.insert(0, rviz)  # if it is not installed, launch fails and orphans what it started
    return actions


def _typed(value: Value) -> Any:
    """Pins the type, as launch would read text as YAML. A list goes as text, as it may be empty."""
    if isinstance(value, tuple):
        value = str(list(value))
    return ParameterValue(value, value_type=type(value))
