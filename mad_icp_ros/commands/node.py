"""`mad-icp node`."""

import argparse
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ..common.extras import require
from ..ros.allocator import reserve_memory
from ..ros.session import ros_session

_USAGE = "%(prog)s [--ros-args [-p NAME:=VALUE] [-r FROM:=TO] [--params-file FILE] ...]"
_RESERVE_MIB = 96  # what the clouds, trees and keyframes of a 128-beam LiDAR come to


def main(argv: Sequence[str]) -> int:
    example = "-p lidar:=ouster_os1 -r points:=/ouster/points"
    _parser("node", "The odometry node.", example).parse_args(_before_ros_args(argv))
    return run_node(argv, "node", "OdometryNode", _RESERVE_MIB)


def offer_help(argv: Sequence[str], command: str, description: str, example: str) -> None:
    """Ends the program if `--help` is asked for. Other arguments are left to ROS."""
    _parser(command, description, example).parse_known_args(_before_ros_args(argv))


def _parser(command: str, description: str, example: str) -> argparse.ArgumentParser:
    epilog = f"example: %(prog)s --ros-args {example}"
    return argparse.ArgumentParser(f"mad-icp {command}", _USAGE, description, epilog)


def _before_ros_args(argv: Sequence[str]) -> Sequence[str]:
    return argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv


def run_node(argv: Sequence[str], module: str, name: str, reserve_mib: int = 0) -> int:
    """Run a node of `ros/` until a signal ends it. A failure on any thread is raised here."""
    with ros_session(argv) as stopping:
        # Imported only now, so that a signal during these slow imports ends the node cleanly too.
        node_type = getattr(require(f"mad_icp_ros.ros.{module}", "ros"), name)
        if reserve_mib:
            reserve_memory(reserve_mib)
        _spin(node_type(), stopping)
    return 0


def _spin(node: Any, stopping: threading.Event) -> None:
    executor = require("mad_icp_ros.ros.executor", "ros").Executor(node)
    with ThreadPoolExecutor(len(node.loops), "mad_icp") as threads:
        loops = [threads.submit(loop, stopping) for loop in node.loops]
        try:
            try:
                while not (stopping.is_set() or any(loop.done() for loop in loops)):
                    executor.spin_once()  # the node's timers wake it a few times a second
            finally:
                stopping.set()
            executor.shutdown()
        finally:  # also after a failure, so that the map is saved and the node's threads end
            wait(loops)
            node.destroy_node()
    for loop in loops:
        loop.result()
