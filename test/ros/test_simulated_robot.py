"""The simulated robot with the odometry alone, which needs no Nav2."""

import numpy as np
import pytest
from robot import LATCHED  # skips without ROS
from simulated import Simulated

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid

from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sim.wheeled import WheeledRobot


@pytest.mark.parametrize("message_type", [Twist, TwistStamped])
def test_it_follows_its_commands_and_the_odometry_follows_it(robot, message_type):
    robot.ros_args = robot.ros_args[:-2]  # the simulator's clock is outside the namespace
    robot.start(use_sim_time=True, imu_topic="imu/data", wheel_topic="wheel/odom").synchronise()
    simulated = Simulated(robot).start()
    commands = robot.publisher(message_type, "cmd_vel")
    robot.wait(lambda: robot.odom)
    simulated.drive(commands, 0.5, 0.5, 2)
    simulated.wait(1)  # without commands it halts
    assert simulated.truth[-1].twist.twist.linear.x == 0
    x, y = simulated.path[-1]
    assert y > 0.4
    assert np.hypot(x, y - 1) == pytest.approx(1, abs=0.05)  # on the circle of those speeds
    assert robot.odom[-1].child_frame_id == "base_footprint"
    assert (simulated.error_of(robot.odom[-1]) < (0.03, 1.0)).all()

    maps = robot.listen(OccupancyGrid, "map", LATCHED)
    (grid,) = robot.wait(lambda: maps)
    corner, cells = grid.info.origin.position, np.reshape(grid.data, (-1, grid.info.width))
    row = cells[round(-corner.y / grid.info.resolution)]
    free_x = corner.x + np.flatnonzero(row == 0) * grid.info.resolution
    assert (free_x.min(), free_x.max()) == pytest.approx((-2.4, 6.95))  # the crate is not on it


def test_the_lidar_sees_the_crate_where_it_is_put():
    def ahead_m():
        (cloud,) = [found for _ in range(5) for found in robot.step() if isinstance(found, Cloud)]
        x, y, z, _ = np.frombuffer(cloud.data, "f4").reshape(-1, 4).T
        return np.median(x[(x > 0) & (np.hypot(y, z) < 0.05 * x)])

    robot = WheeledRobot("room", 0.4)
    assert ahead_m() == pytest.approx(1.75, abs=0.02)
    robot.put_crate((0.0, 2.0))
    assert ahead_m() == pytest.approx(7.0, abs=0.02)
