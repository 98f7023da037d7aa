"""The example for robot_localization, with the real filter on the simulated robot."""

import pytest
import yaml
from installed import launch, share_folder

from mad_icp_ros.parameters.settings import config_folder, load_settings
from mad_icp_ros.sim.wheeled import STEP_S

EXAMPLE = config_folder() / "nav2" / "robot_localization.yaml"


def test_the_example_leaves_tf_to_the_filter():
    assert not load_settings(None, EXAMPLE).node.publish_tf
    ekf = yaml.safe_load(EXAMPLE.read_text())["/**/ekf_filter_node"]["ros__parameters"]
    assert {len(value) for name, value in ekf.items() if name.endswith("_config")} == {15}


# The gyro's bias alone would turn the robot by 6 degrees, and the wheels are 1 % off.
@pytest.mark.parametrize(
    ("place", "legs"),
    [
        ("room", [(0, 0.5, 1.5), (0.4, 0, 6), (0.4, -0.25, 4), (0.4, 0, 8)]),
        ("corridor", [(0.5, 0.05, 2), (0.8, -0.05, 4), (0.3, 0.05, 2), (0.6, 0, 12)]),
    ],
)
def test_the_fused_pose_is_about_as_good_as_the_better_source(robot, place, legs):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from robot import stamp_ns
    from simulated import Simulated

    share_folder("robot_localization")
    topics = ("odometry/filtered", "lidar/odom", "wheel/odom")
    fused, lidar, wheels = (robot.listen(Odometry, topic) for topic in topics)
    given = {"namespace": robot.namespace, "params_file": EXAMPLE, "use_sim_time": True}
    given |= {"base_frame": "base_footprint", "threads": 1}
    robot.process = robot.spawn(launch("mad_icp_ros", "odometry.launch.py", **given))
    ekf = share_folder("robot_localization").parents[1] / "lib" / "robot_localization" / "ekf_node"
    ros_args = [*robot.ros_args[:-2], "--params-file", EXAMPLE, "-p", "use_sim_time:=true"]
    robot.spawn([ekf, *ros_args, "-p", "base_link_frame:=base_footprint"])
    simulated = Simulated(robot).start("--place", place, "--rate", 0.5)
    commands = robot.publisher(Twist, "cmd_vel")
    robot.wait(lambda: len(lidar) > 10 and fused)
    for leg in [*legs, (0, 0, 1.5)]:
        simulated.drive(commands, *leg)

    true_speeds = {stamp_ns(odom): odom.twist.twist.linear.x for odom in simulated.truth}
    slips = [
        m.twist.twist.linear.x - true_speeds[stamp_ns(m)]
        for m in wheels
        if stamp_ns(m) in true_speeds
    ]
    wheels_m = abs(sum(slips)) * STEP_S
    (fused_m, fused_deg), (lidar_m, lidar_deg) = map(simulated.error_of, (fused[-1], lidar[-1]))
    print(f"{place}: fused {fused_m:.3f} m, {fused_deg:.2f} deg; wheels {wheels_m:.3f} m")
    assert fused_m < min(lidar_m, wheels_m) + 0.02
    assert fused_deg < min(lidar_deg + 0.2, 0.5)
    assert {(link.header.frame_id, link.child_frame_id) for link in robot.tf} == {
        ("odom", "base_footprint")
    }
