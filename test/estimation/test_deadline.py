"""A scan that is short of time. What is asked of it holds on a machine of any speed."""

import dataclasses

import numpy as np
import pytest
from tracking import config_of, errors, feed

from mad_icp_ros import Status
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.sim.scenes import make_scene


def hurried(tracker, scan):
    return tracker.register(scan.points, scan.stamp_ns, scan.offsets, deadline_s=1e-9)


@pytest.mark.parametrize("name", ["city", "swing", "warehouse", "corridor"])
def test_a_hurried_scan_is_right_or_flagged_and_the_next_recovers(name):
    scene = make_scene(name, seed=1)
    scans, tracker = [scene.scan(index) for index in range(40)], Tracker(config_of(scene))
    estimates = feed(tracker, scans[:10])
    for first in range(10, 40, 3):
        estimates += [hurried(tracker, scans[first]), *feed(tracker, scans[first + 1 : first + 3])]
    errors_m = errors(estimates, scans)[0]
    is_tracking = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    assert errors_m[is_tracking].max() < 0.15
    assert is_tracking[12::3].mean() >= 0.8


def test_a_hurried_scan_follows_a_jolt_or_says_that_it_had_no_time():
    scene = make_scene("city", seed=1)
    tracker = Tracker(config_of(scene))
    last = feed(tracker, [scene.scan(index) for index in range(20)])[-1]
    scan = scene.scan(20)
    jolted = dataclasses.replace(scan, points=scan.points + np.float32([0, 0, 0.15]))
    estimate = hurried(tracker, jolted)
    if estimate.status is Status.TRACKING:
        assert estimate.pose[2, 3] - last.pose[2, 3] == pytest.approx(-0.15, abs=0.06)
    else:
        assert estimate.reason.endswith("the deadline left no time to check the pose")
