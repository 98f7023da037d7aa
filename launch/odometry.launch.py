"""LiDAR odometry, on a robot or from a bag.

ros2 launch mad_icp_ros odometry.launch.py lidar:=ouster_os1 topic:=/ouster/points
"""

from typing import Any

from mad_icp_ros.ros.launching.actions import describe_launch, odometry_actions
from mad_icp_ros.ros.launching.plan import ARGUMENTS


def generate_launch_description() -> Any:
    return describe_launch(ARGUMENTS, odometry_actions)
