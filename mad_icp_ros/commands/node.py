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
_EXAMPLE = "example: %(prog)s --ros-args -p lidar:=ouster_os1 -r points:=/ouster/points"
_RESERVE_MIB = 96  # what the clouds, trees and keyframes of a 128-beam LiDAR come to


def main(argv: Sequence[str]) -> int:
    own = argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv
    argparse.ArgumentParser("mad-icp node", _USAGE, "The odometry node.", _EXAMPLE).parse_args(own)
    return run_node(argv, "node", "OdometryNode", _RESERVE_MIB)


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
