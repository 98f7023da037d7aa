"""`mad-icp node`."""

import argparse
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from ..common.extras import require
from ..ros.session import ros_session

_USAGE = "%(prog)s [--ros-args [-p NAME:=VALUE] [-r FROM:=TO] [--params-file FILE] ...]"
_EXAMPLE = "example: %(prog)s --ros-args -p lidar:=ouster_os1 -r points:=/ouster/points"


def main(argv: Sequence[str]) -> int:
    """Run the node until a signal ends it. A failure on any of its threads is raised here."""
    own = argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv
    argparse.ArgumentParser("mad-icp node", _USAGE, "The odometry node.", _EXAMPLE).parse_args(own)
    with ros_session(argv) as stopping:
        _spin(stopping)
    return 0


def _spin(stopping: threading.Event) -> None:
    # Imported only now, so that a signal during these slow imports ends the node cleanly too.
    node = require("mad_icp_ros.ros.node", "ros").OdometryNode()
    executor = require("rclpy.executors", "ros").SingleThreadedExecutor()
    executor.add_node(node)
    with ThreadPoolExecutor(len(node.loops), "mad_icp") as threads:
        loops = [threads.submit(loop, stopping) for loop in node.loops]
        try:
            while not (stopping.is_set() or any(loop.done() for loop in loops)):
                executor.spin_once()  # the node's timers wake it a few times a second
        finally:
            stopping.set()
    executor.shutdown()
    node.destroy_node()
    for loop in loops:
        loop.result()
