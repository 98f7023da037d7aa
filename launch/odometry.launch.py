"""LiDAR odometry, on a robot or from a bag.

ros2 launch mad_icp_ros odometry.launch.py lidar:=ouster_os1 topic:=/ouster/points
"""

from typing import Any

from mad_icp_ros.ros.launching import plan
from mad_icp_ros.ros.launching.actions import describe_launch, odometry_actions, warn


def generate_launch_description() -> Any:
    return describe_launch(plan.ARGUMENTS, _actions)


def _actions(arguments: plan.Arguments, inherited: plan.Parameters) -> list[Any]:
    return odometry_actions(arguments, plan.node_parameters(arguments, inherited, warn))
