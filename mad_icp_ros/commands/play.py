"""`mad-icp play`."""

import argparse
import itertools
import math
import threading
from pathlib import Path

from ..common.console import complain
from ..common.errors import InputError
from ..common.extras import require
from ..recordings.recording import open_recording
from ..ros.playback.dds_profile import use_large_cloud_profile
from ..ros.session import ros_session


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a bag, or a folder of scans")
    add("--topic", action="append", default=[], help="the cloud topic; repeat it for several")
    add("--extra-topic", action="append", default=[], help=argparse.SUPPRESS)  # from launch
    add("--imu-topic", default="", metavar="TOPIC", help="also publish this Imu topic")
    add("--wheel-topic", default="", metavar="TOPIC", help="also publish this odometry's twist")
    add("--gnss-topic", default="", metavar="TOPIC", help="also publish this NavSatFix topic")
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
    with open_recording(args.input, args.topic, args.extra_topic) as recording:
        messages = recording.messages(args.imu_topic, args.wheel_topic, args.gnss_topic)
        first = list(itertools.islice(messages, 1))  # a wrong topic is refused before the wait
        player = require("mad_icp_ros.ros.playback.player", "ros").Player(recording, args, stopping)
        player.wait_for_subscriber(args.wait)
        player.play(itertools.chain(first, messages))
        while args.loop and player.clouds and not stopping.is_set():
            player.play(recording.messages(args.imu_topic, args.wheel_topic, args.gnss_topic))
        player.finish()
    for warning in recording.warnings:
        complain("warning", warning)
    print(f"published {player.clouds} clouds")
