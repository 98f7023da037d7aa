"""The node with its Nav2 settings, in simulated time so that a loaded machine changes nothing."""

import drive
import numpy as np
import pytest
from junk import junk_of
from robot import Robot, pose_of, stamp_ns  # skips without ROS

# isort: split
import nav2_client
from nav2_client import MS
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from mad_icp_ros.ros.launching.nav2 import odometry_file
from mad_icp_ros.ros.messages import time_message, transform_message

TICK_NS = 25 * MS  # as `ros2 bag play --clock`
SCANS = 40


class Simulation:
    """Each cloud comes one tick after the end of its sweep. The clock waits for the node."""

    def __init__(self, robot):
        self.robot, self.clock = robot, robot.publisher(Clock, "clock")
        self.now_ns = drive.cloud(0).stamp_ns
        self.scans, self.transforms, self.odometry = [], [], []  # each with its time of arrival

    def tick(self, expect_tf=True):
        self.now_ns += TICK_NS
        self.clock.publish(Clock(clock=time_message(self.now_ns)))
        tf = self.robot.tf
        if expect_tf:
            self.robot.wait(lambda: stamp_ns(tf[-1]) == self.now_ns)
        else:
            self.robot.spin(0.03)
        self.transforms += [(message, self.now_ns) for message in tf[len(self.transforms) :]]

    def play(self, clouds):
        for cloud in clouds:
            while self.now_ns < cloud.stamp_ns + 100 * MS + TICK_NS:
                self.tick(expect_tf=bool(self.scans))
            self.scans.append((cloud.stamp_ns, self.now_ns))
            self.odometry.append((self.robot.feed([cloud])[0], self.now_ns))
            self.robot.wait(lambda: self.robot.tf)


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    with Robot(tmp_path_factory.mktemp("nav2")) as robot:
        robot.publish_static(("base_link", "lidar", drive.BASE_FROM_LIDAR))
        robot.start(use_sim_time=True, extra_args=["--params-file", odometry_file()]).connect()
        simulation = Simulation(robot)
        robot.synchronise()
        simulation.play(drive.clouds(0, SCANS))
        yield simulation


def test_no_look_up_fails(simulation):
    # The first two sweeps began before there was any pose.
    failures, attempts = nav2_client.failed_look_ups(
        simulation.transforms, simulation.scans[2:SCANS]
    )
    assert len(attempts) == 8
    assert not failures


def test_without_prediction_the_collision_monitor_would_fail(simulation):
    measured = [
        (transform_message(stamp_ns(odom), "odom", "base_link", pose_of(odom)), arrival_ns)
        for odom, arrival_ns in simulation.odometry[:SCANS]
    ]
    failures, _ = nav2_client.failed_look_ups(measured, simulation.scans[2 : SCANS - 1])
    assert set(failures) == {"collision monitor, now"}


def test_the_predicted_pose_is_true_for_its_stamp_and_stamps_increase(simulation):
    transforms = [message for message, _ in simulation.transforms]
    assert (np.diff([stamp_ns(tf) for tf in transforms]) > 0).all()
    first_ns = stamp_ns(simulation.odometry[0][0])
    errors = [
        drive.error(pose_of(tf), drive.true_base_pose(stamp_ns(tf), first_ns)) for tf in transforms
    ]
    assert (np.max(errors, axis=0) < (0.1, 4.0)).all()  # holding the pose errs by 14 degrees


def test_the_controller_and_the_navigator_read_the_true_speed(simulation):
    odometry = [odom for odom, _ in simulation.odometry[:SCANS]]
    for count in range(5, SCANS):
        end_ns = stamp_ns(odometry[count - 1])
        truth = [drive.true_base_twist(end_ns - k * 100 * MS)[[0, 1, 5]] for k in range(4)]
        np.testing.assert_allclose(
            nav2_client.controller_speed(odometry[:count]), truth[0], atol=0.3
        )
        smoothed = nav2_client.smoothed_speed(odometry[:count])
        np.testing.assert_allclose(smoothed, np.mean(truth, axis=0), atol=0.3)


def test_prediction_runs_out_while_the_pose_is_lost_but_odometry_and_clouds_go_on(robot):
    clouds, rng = robot.listen(PointCloud2, "mad_icp/deskewed"), np.random.default_rng(0)
    robot.start(use_sim_time=True, extra_args=["--params-file", odometry_file()]).connect()
    simulation = Simulation(robot)
    robot.synchronise()
    simulation.play(drive.clouds(0, 10))
    sound_ns = stamp_ns(simulation.odometry[-1][0])
    for cloud in drive.clouds(10, 20):
        for _ in range(4):
            simulation.tick(expect_tf=False)
        (odom,) = robot.feed([junk_of(cloud.data, cloud.stamp_ns, rng)])
        assert round(odom.pose.covariance[0], 9) >= 100  # turning it into the base rounds it
    robot.wait(lambda: clouds and stamp_ns(clouds[-1]) == stamp_ns(odom))
    assert stamp_ns(robot.tf[-1]) <= sound_ns + 500 * MS

    for cloud in drive.clouds(20, 35):
        for _ in range(4):
            simulation.tick(expect_tf=False)
        robot.feed([cloud])
    robot.wait(lambda: stamp_ns(robot.tf[-1]) == simulation.now_ns)


def test_prediction_stops_without_scans_and_resumes_when_the_clock_loops(simulation):
    robot, last_ns = simulation.robot, stamp_ns(simulation.odometry[-1][0])
    while simulation.now_ns < last_ns + 1000 * MS:
        simulation.tick(expect_tf=simulation.now_ns + TICK_NS <= last_ns + 500 * MS)
    assert 450 * MS < stamp_ns(robot.tf[-1]) - last_ns <= 500 * MS

    start_ns = drive.cloud(0).stamp_ns
    simulation.clock.publish(Clock(clock=time_message(start_ns + 500 * MS)))
    robot.wait_for_status()
    for cloud in drive.clouds(0, 4):
        robot.send(cloud)
    robot.wait(lambda: stamp_ns(robot.tf[-1]) == start_ns + 500 * MS)
    assert (
        drive.error(pose_of(robot.tf[-1]), pose_of(simulation.odometry[-1][0])) < (0.05, 2.0)
    ).all()
