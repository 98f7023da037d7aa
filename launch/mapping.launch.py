"""LiDAR odometry, and a mapper that closes loops and publishes `map` and its TF.

ros2 launch mad_icp_ros mapping.launch.py lidar:=ouster_os1 topic:=/ouster/points map_folder:=site
ros2 launch mad_icp_ros mapping.launch.py lidar:=ouster_os1 topic:=/ouster/points map:=site
"""

from typing import Any

from mad_icp_ros.ros.launching import plan
from mad_icp_ros.ros.launching.actions import describe_launch, odometry_actions, warn


def generate_launch_description() -> Any:
    return describe_launch(plan.ARGUMENTS | plan.MAPPING_ARGUMENTS, _actions)


def _actions(arguments: plan.Arguments, inherited: plan.Parameters) -> list[Any]:
    parameters = plan.node_parameters(arguments, inherited, warn)
    return odometry_actions(arguments, parameters, "mapping", source="mapper")
