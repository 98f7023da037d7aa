"""A simulated robot for Nav2: it follows cmd_vel, and publishes clouds, wheels and an IMU."""

import argparse
import sys
import threading
import time
from collections.abc import Sequence

import numpy as np

from ..common.console import complain
from ..common.errors import InputError
from ..common.extras import require
from ..ros.session import ros_session
from .wheeled import CELL_M, PLACES, STEP_S, WheeledRobot


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m mad_icp_ros.sim.robot", description=__doc__)
    add = parser.add_argument
    add("--place", default="room", choices=PLACES)
    add("--lidar-height", type=float, default=0.4, metavar="METRES", help="(default: 0.4)")
    add("--start", nargs=3, type=float, default=(0, 0, 0), metavar=("X", "Y", "YAW"))
    add("--no-map", action="store_true", help="leave `map` and its TF to a mapper or a localiser")
    add("--rate", type=float, default=1.0, help="speed, as a multiple of real time (default: 1)")
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings, as for any node")
    args = parser.parse_args(argv)
    if not (0.1 <= args.lidar_height <= 2.5 and 0.01 <= args.rate <= 100):
        parser.error("--lidar-height must be from 0.1 to 2.5, and --rate from 0.01 to 100")
    if not np.isfinite(args.start).all():
        parser.error("--start must be finite")
    robot = WheeledRobot(args.place, args.lidar_height, args.start)
    try:
        with ros_session(["--ros-args", *args.ros_args]) as stopping:
            _drive(robot, args.rate, not args.no_map, stopping)
    except InputError as error:
        complain("error", str(error))
        return 1
    return 0


def _drive(robot: WheeledRobot, rate: float, has_map: bool, stopping: threading.Event) -> None:
    link = require("mad_icp_ros.ros.playback.robot_link", "ros").RobotLink(
        robot.command, robot.put_crate
    )
    links = [
        ("base_footprint", "base_link", np.eye(4)),
        ("base_link", "lidar", robot.base_from_lidar),
    ]
    if has_map:
        links.append(("map", "odom", robot.pose))  # in place of a localiser
        link.publish_map(*robot.floor_plan(), CELL_M)
    link.publish_static(*links)
    due = time.monotonic()
    while not stopping.is_set():
        measured = robot.step()
        link.publish(robot.stamp_ns, robot.pose, robot.twist, measured)
        # After a stall, go on from now: on a busy machine, simulated time runs slower.
        due = max(due + STEP_S / rate, time.monotonic())
        link.listen_until(due)


if __name__ == "__main__":
    sys.exit(main())
