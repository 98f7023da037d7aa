"""Planar odometry with a predicted TF, and Nav2's servers with the cloud as their obstacle source.

ros2 launch mad_icp_ros nav2.launch.py lidar:=ouster_os1 topic:=/ouster/points
"""

import atexit
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

from mad_icp_ros.ros.launching import plan
from mad_icp_ros.ros.launching.actions import describe_launch, odometry_actions


def generate_launch_description() -> Any:
    return describe_launch(plan.ARGUMENTS | plan.NAV2_ARGUMENTS, _actions)


def _actions(arguments: plan.Arguments) -> list[Any]:
    odometry = odometry_actions(arguments, plan.nav2_defaults())
    return [*odometry, _navigation(arguments)] if plan.flag(arguments, "navigation") else odometry


def _navigation(arguments: plan.Arguments) -> Any:
    try:
        bringup = Path(get_package_share_directory("nav2_bringup"))
    except PackageNotFoundError:
        return LogInfo(msg="nav2_bringup is not installed, so only the odometry starts")
    base_file = Path(arguments["nav2_params_file"] or bringup / "params" / "nav2_params.yaml")
    merged = plan.nav2_parameters(arguments, base_file.expanduser())
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as file:
        file.write(merged)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    navigation = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(bringup / "launch" / "navigation_launch.py")),
        launch_arguments=[
            ("params_file", file.name),
            ("use_sim_time", str(plan.uses_sim_time(arguments))),
        ],
    )
    return GroupAction([PushRosNamespace(arguments["namespace"]), navigation])
