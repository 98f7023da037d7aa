"""LiDAR odometry, on a robot or from a bag.

ros2 launch mad_icp_ros odometry.launch.py lidar:=ouster_os1 topic:=/ouster/points
"""

from typing import Any

from mad_icp_ros.ros._launch import ARGUMENTS
from mad_icp_ros.ros._launch_actions import describe_launch, odometry_actions


def generate_launch_description() -> Any:
    return describe_launch(ARGUMENTS, odometry_actions)
