"""The memory of the three nodes, while a robot circles in a room for a day.

python -m bench.day [--hours 24] [--rate 10] [--write-docs]

The scans are sent as fast as the nodes take them. It uses the tests' robot.
"""

import argparse
import dataclasses
import importlib
import math
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mad_icp_ros.sensors.cloud import Cloud, cloud_from_array
from mad_icp_ros.sim.wheeled import STEP_S, WheeledRobot

from .figures import PAGES, write_figures
from .node import resident_mb
from .tables import PRINTED, Row, print_table

robots = importlib.import_module("robot")  # bench.node has put it on the path

_LAP_S, _SPEED_M_S, _PERIOD_NS = 20.0, 0.5, 10**8
_STRIDE = 11  # of the points, so that a day does not take a day
_SCANS_AHEAD = 4
_SHARES = (1 / 24, 0.125, 0.25, 0.5, 0.75, 1.0)
_NODES = {"Odometry": "mad_icp", "Localiser": "mad_icp_localizer", "Mapper": "mad_icp_mapper"}


def lap() -> list[Cloud]:
    """It ends where it begins, so it can be played again and again."""
    robot, clouds = WheeledRobot("room", 0.4, (2, -1.6, 0)), []
    robot.put_crate(None)
    for _ in range(round(2 * _LAP_S / STEP_S)):
        robot.command(_SPEED_M_S, math.tau / _LAP_S)
        clouds += [each for each in robot.step() if isinstance(each, Cloud)]
    layout = [(name, np.float32) for name in ("x", "y", "z", "time")]
    tables = (np.frombuffer(cloud.data, layout)[::_STRIDE] for cloud in clouds[len(clouds) // 2 :])
    return [cloud_from_array(table.copy(), 0, "lidar") for table in tables]


class Circling:
    def __init__(self, robot: Any, stride: int) -> None:
        """It sends one of every `stride` scans of 10 Hz."""
        from diagnostic_msgs.msg import DiagnosticStatus

        self.robot, self.sent, self._lap = robot, 0, lap()[::stride]
        self._period_ns = stride * _PERIOD_NS
        self.pids = {"Odometry": robot.start(max_range=25.0).process.pid}
        self.heard, self.sound = dict.fromkeys(_NODES, 0), dict.fromkeys(_NODES, 0)
        for subscription in list(robot.node.subscriptions):  # the tests keep all that they hear
            robot.node.destroy_subscription(subscription)
        for name, node in _NODES.items():

            def count(health: Any, name: str = name) -> None:
                self.heard[name] += 1
                self.sound[name] += health.level == DiagnosticStatus.OK

            robot.node.create_subscription(DiagnosticStatus, f"{node}/health", count, 100)
        robot.connect()

    def start(self, name: str, command: str, parameter: str) -> Any:
        process = self.robot.spawn(
            [*robots.COMMAND, command, *self.robot.ros_args, "-p", parameter]
        )
        self.pids[name] = process.pid
        self.robot.wait(lambda: self.robot.node.count_publishers(f"{_NODES[name]}/health"))
        self.robot.spin(3.0)
        return process

    def drive_to(self, scans: int) -> None:
        """No node may fall more than a few scans behind."""
        owed = {name: self.heard[name] - self.sent for name in self.pids}
        while self.sent < scans:
            cloud, self.sent = self._lap[self.sent % len(self._lap)], self.sent + 1
            self.robot.send(dataclasses.replace(cloud, stamp_ns=self.sent * self._period_ns))
            self.robot.wait(
                lambda: all(self.heard[n] - o > self.sent - _SCANS_AHEAD for n, o in owed.items()),
                patience_s=600,
            )
        self.robot.spin(1.0)


def measure(hours: float, rate_hz: int, folder: Path) -> dict[str, Row]:
    os.environ["ROS_HOME"] = str(folder)
    rows: dict[str, Row] = {}
    with robots.Robot(folder) as robot:
        circling = Circling(robot, 10 // rate_hz)
        first_mapper = circling.start("Mapper", "mapping_node", "map_folder:=site")
        circling.drive_to(400)
        robot.stop(process=first_mapper)
        circling.start("Localiser", "localization_node", "map:=site")
        mapper = circling.start("Mapper", "mapping_node", "map_folder:=another")
        for share in _SHARES:
            circling.drive_to(400 + round(share * hours * 3600 * rate_hz))
            row = {f"{name}, MB": resident_mb(circling.pids[name]) for name in _NODES}
            row["Health OK, %"] = min(100 * circling.sound[n] / circling.heard[n] for n in _NODES)
            rows[f"{share * hours:.3g}"] = row
            print(f"{share * hours:.3g} h", row, file=sys.stderr)
        robot.stop(process=mapper)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.day", description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0, help="of scans (default: 24)")
    parser.add_argument("--rate", type=int, default=10, choices=(2, 5, 10), help="in Hz")
    parser.add_argument("--write-docs", action="store_true", help="put the figures into docs/")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table("Memory of the nodes", measure(args.hours, args.rate, Path(folder)), "Hours")
    if args.write_docs:
        write_figures(PAGES, PRINTED)


if __name__ == "__main__":
    main()
