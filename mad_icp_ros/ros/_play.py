"""`mad-icp play`."""

import argparse
import contextlib
import importlib.metadata
import itertools
import math
import os
import threading
from pathlib import Path

from .._console import complain
from .._errors import InputError
from .._extras import require
from .._settings import config_folder
from ..offline._recording import open_recording
from ._session import ros_session

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a bag, or a folder of scans")
    add("--topic", help="the cloud topic, if the bag has several")
    add("--imu-topic", default="", metavar="TOPIC", help="also publish this IMU's gyro")
    add("--wheel-topic", default="", metavar="TOPIC", help="also publish this odometry's twist")
    add("--rate", type=float, default=1.0, help="speed, as a multiple of real time (default: 1)")
    add("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    add("--clock", action="store_true", help="publish /clock, for nodes with use_sim_time")
    add(
        "--wait",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="longest wait for a subscriber before the first cloud (default: 30)",
    )
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings, as for any node")


def run(args: argparse.Namespace) -> int:
    if not 0 < args.rate < math.inf:
        raise InputError(f"--rate is {args.rate:g}: it must be a number above 0")
    if not args.wait >= 0:
        raise InputError(f"--wait is {args.wait:g}: it must be 0 or more seconds")
    use_large_cloud_profile()
    with ros_session(["--ros-args", *args.ros_args]) as stopping:
        _play(args, stopping)
    return 0


def _play(args: argparse.Namespace, stopping: threading.Event) -> None:
    with open_recording(args.input, args.topic) as recording:
        messages = recording.messages(args.imu_topic, args.wheel_topic)
        first = list(itertools.islice(messages, 1))  # a wrong topic is refused before the wait
        player = require(f"{__package__}._player", "ros").Player(recording, args, stopping)
        player.wait_for_subscriber(args.wait)
        player.play(itertools.chain(first, messages))
        while args.loop and player.clouds and not stopping.is_set():
            player.play(recording.messages(args.imu_topic, args.wheel_topic))
        player.finish()
    for warning in recording.warnings:
        complain("warning", warning)
    print(f"published {player.clouds} clouds")


def use_large_cloud_profile() -> None:
    """Unless the user has set up the transports, which the profile would replace."""
    chosen = (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS")
    if os.environ.get("ROS_LOCALHOST_ONLY") != "1" and not any(map(os.environ.get, chosen)):
        os.environ[_profile_variable()] = str(config_folder() / "dds" / "large_clouds.xml")


def _profile_variable() -> str:
    """Kilted, which has rclpy 9, renamed it, and warns of the old name."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        if int(importlib.metadata.version("rclpy").partition(".")[0]) < 9:
            return _PROFILE_VARIABLES[0]
    return _PROFILE_VARIABLES[1]
