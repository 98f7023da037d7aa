"""The gate in a process of its own, between a stand-in for Nav2 and one for the motors."""

import signal
import sys

import drive
import numpy as np
import pytest
from robot import COMMAND  # skips without ROS

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from mad_icp_ros.ros.gate.names import COMMANDS_IN, COMMANDS_OUT, HEARTBEAT
from mad_icp_ros.ros.messages import time_message
from mad_icp_ros.sensors.cloud import cloud_from_array

SPEED = 0.5


class Gate:
    """Time is simulated, so that a loaded machine changes nothing."""

    def __init__(self, robot, kind=Twist, command=COMMAND, **parameters):
        self.robot, self.kind, self.now_ns = robot, kind, 10**9
        parameters = {"use_sim_time": True, **parameters}
        given = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        self.process = robot.spawn([*command, "gate_node", *robot.ros_args, *given])
        self.motors, self.beats = (
            robot.listen(kind, COMMANDS_OUT),
            robot.listen(PointCloud2, HEARTBEAT),
        )
        self.clock, self.nav2 = robot.publisher(Clock, "clock"), robot.publisher(kind, COMMANDS_IN)

    @property
    def last_speed(self):
        return getattr(self.motors[-1], "twist", self.motors[-1]).linear.x if self.motors else None

    def pass_time(self, seconds):
        self.now_ns += round(seconds * 1e9)
        self.clock.publish(Clock(clock=time_message(self.now_ns)))

    def drive_until(self, speed, meanwhile=lambda: None):
        """Nav2 asks for `SPEED` until the motors get this one."""
        command = self.kind()
        getattr(command, "twist", command).linear.x = SPEED
        if self.kind is TwistStamped:
            command.header.stamp = time_message(self.now_ns)
        self.motors.clear()

        def is_reached():
            self.pass_time(0)
            meanwhile()
            self.nav2.publish(command)
            self.robot.spin(0.05)
            return self.last_speed == speed

        self.robot.wait(is_reached)


def reporting(robot, node):
    publisher = robot.publisher(DiagnosticStatus, f"{node}/health")
    return lambda level=DiagnosticStatus.OK: publisher.publish(DiagnosticStatus(level=level))


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_commands_pass_only_while_every_watched_node_vouches_for_the_pose(robot, kind):
    gate = Gate(robot, kind, watched="[mad_icp,mad_icp_mapper]")
    odometry, mapper = reporting(robot, "mad_icp"), reporting(robot, "mad_icp_mapper")
    gate.drive_until(0, odometry)
    robot.wait_for_log("held still: mad_icp_mapper gives no pose")
    assert not gate.beats
    gate.drive_until(SPEED, lambda: (odometry(DiagnosticStatus.WARN), mapper()))
    robot.wait(lambda: gate.beats)

    mapper(DiagnosticStatus.ERROR)
    robot.wait(lambda: gate.last_speed == 0)  # with no command from Nav2
    if kind is TwistStamped:
        assert gate.motors[-1].header.stamp == time_message(gate.now_ns)
    robot.spin(0.3)
    gate.motors.clear()
    gate.beats.clear()
    robot.spin(0.3)
    assert gate.motors == gate.beats == []  # a joystick has the topic to itself
    gate.drive_until(SPEED, mapper)


def test_silence_halts_the_robot_well_within_a_second(robot):
    gate = Gate(robot)
    odometry = reporting(robot, "mad_icp")
    gate.drive_until(SPEED, odometry)
    gate.pass_time(0.5)  # as between the scans of a slow LiDAR
    robot.spin(0.3)
    assert gate.last_speed == SPEED
    gate.pass_time(0.2)
    robot.wait(lambda: gate.last_speed == 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_its_last_command_is_zero(robot, number):
    gate = Gate(robot)
    gate.drive_until(SPEED, reporting(robot, "mad_icp"))
    assert robot.stop(number, gate.process) == 0
    robot.spin(0.3)
    assert gate.last_speed == 0


def test_a_stand_in_halts_the_robot_and_ends(robot):
    # On a loaded machine, discovery alone can take its usual life.
    patient = "from mad_icp_ros.ros.gate import node; node._STAND_IN_LIFE_S = 10;"
    start = "import sys; from mad_icp_ros.commands.cli import main; sys.exit(main(sys.argv[1:]))"
    gate = Gate(robot, command=[sys.executable, "-c", patient + start], stand_in=True)
    robot.wait(lambda: gate.process.poll() is not None)
    assert (gate.process.returncode, gate.last_speed) == (0, 0)


def test_junk_in_the_real_odometry_halts_the_robot_and_sound_scans_free_it(robot):
    health, rng = robot.listen(DiagnosticStatus, "mad_icp/health"), np.random.default_rng(0)
    gate, scans = Gate(robot), iter(drive.clouds(0, 60))
    robot.start().connect()
    gate.drive_until(SPEED, lambda: robot.feed([next(scans)]))
    robot.feed([next(scans) for _ in range(5)])

    points = rng.uniform(-15, 15, (3000, 3)).astype("f4").view([(axis, "f4") for axis in "xyz"])
    robot.feed([cloud_from_array(points.ravel(), next(scans).stamp_ns + 5 * 10**7, "lidar")])
    robot.wait(lambda: gate.last_speed == 0 and health[-1].level == DiagnosticStatus.ERROR)
    pairs = [(pair.key, pair.value) for pair in health[-1].values]
    assert pairs[:2] == [("status", "LOST"), ("positionInitialized", "false")]
    robot.wait_for_log("held still: mad_icp says LOST")
    gate.drive_until(SPEED, lambda: robot.feed([next(scans)]))
