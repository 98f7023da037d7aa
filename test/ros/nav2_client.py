"""Reads TF and odometry as Nav2's servers, AMCL and slam_toolbox do, with their default waits.

It notes when each message came, then replays them into tf2 to see which look-ups had an answer.
"""

from collections import Counter
from itertools import pairwise

import numpy as np
from rclpy.time import Time
from robot import stamp_ns

MS = 10**6


class _Timeline:
    """What tf2 does with the stamps of one link: it interpolates, but never extrapolates."""

    def __init__(self):
        self._stamps = []

    def set_transform(self, transform, authority):
        self._stamps.append(stamp_ns(transform))

    def can_transform(self, target, source, time):
        stamps = self._stamps
        return bool(stamps) and (
            not time.nanoseconds or min(stamps) <= time.nanoseconds <= max(stamps)
        )


try:
    from tf2_ros import Buffer
except ImportError:
    Buffer = _Timeline


def look_ups(scans):
    """Consumer, stamp asked for (0: the latest) and end of the wait, for (stamp, arrival) pairs."""
    for (stamp, arrival), (_, next_arrival) in pairwise(scans):
        yield "costmap, obstacles", stamp, arrival + 300 * MS
        yield "costmap, end of a laser scan", stamp + 50 * MS, arrival + 300 * MS
        yield "amcl", stamp, arrival + 1000 * MS
        yield "slam_toolbox", stamp, min(arrival + 200 * MS, next_arrival)  # its queue holds one
        for now in range(arrival, next_arrival, 7 * MS):  # commands come at any phase of a sweep
            yield "costmap, robot pose", 0, now + 300 * MS
            yield "behaviors", 0, now + 100 * MS
            yield "collision monitor, sensor stamp", stamp, now + 100 * MS
            yield "collision monitor, now", now, now + 100 * MS


def failed_look_ups(transforms, scans):
    """Failures and attempts by consumer. `transforms` are (message, arrival), in order."""
    buffer, pending = Buffer(), list(reversed(transforms))
    parent, child = transforms[0][0].header.frame_id, transforms[0][0].child_frame_id
    failures, attempts = Counter(), Counter()
    for consumer, stamp, until in sorted(look_ups(scans), key=lambda look_up: look_up[2]):
        while pending and pending[-1][1] <= until:
            buffer.set_transform(pending.pop()[0], "test")
        attempts[consumer] += 1
        if not buffer.can_transform(parent, child, Time(nanoseconds=stamp)):
            failures[consumer] += 1
    return failures, attempts


def controller_speed(odometry):
    """The controller takes three numbers of the newest message, and checks nothing."""
    twist = odometry[-1].twist.twist
    return np.array([twist.linear.x, twist.linear.y, twist.angular.z])


def smoothed_speed(odometry):
    """The navigator takes the mean over 0.3 s of stamps."""
    recent = [m for m in odometry if stamp_ns(odometry[-1]) - stamp_ns(m) <= 300 * MS]
    return np.mean([controller_speed([message]) for message in recent], axis=0)
