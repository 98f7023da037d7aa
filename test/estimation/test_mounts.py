"""The mount and the clock of a further LiDAR, which are found while the robot drives."""

import dataclasses
import functools
import shlex

import drive
import numpy as np
import pytest
from drive import Offline, rigid
from rates import right_in

from mad_icp_ros.common.rigid import pose_from_numbers
from mad_icp_ros.estimation.mount_filter import MountFilter
from mad_icp_ros.estimation.mount_findings import advice, findings
from mad_icp_ros.results.metrics import drift_percent
from mad_icp_ros.sim.rigs import clouds_of, mount_error, on_corners
from mad_icp_ros.sim.scene import time_of
from mad_icp_ros.sim.scenes import make_scene
from mad_icp_ros.sim.sensors import MID360, VLP16, flawed

LATE_S = 0.03


@functools.lru_cache(1)
def rig(views, seed, seconds=15):
    """The LiDARs and their clouds."""
    scene = make_scene("warehouse", seed)
    lidars = on_corners(scene)
    if views == "wide":
        front = dataclasses.replace(lidars["front"], sensor=flawed(VLP16))
        mount = rigid((-0.5, -0.3, 1.2), (180, -15, 150))
        rear = dataclasses.replace(lidars["rear"], sensor=flawed(MID360), base_from_sensor=mount)
        lidars = {"front": front, "rear": rear}
    return lidars, [cloud for _, cloud in clouds_of(lidars, seconds)]


def run(lidars, clouds, error, late_s=0.0, topics=("front", "rear")):
    """The pipeline, and its drift."""
    front, rear = (lidar.base_from_sensor for lidar in lidars.values())
    links = ("base_link", "front", front), ("base_link", "rear", rear @ error)
    offline = Offline(*links, topics=topics)
    estimates = offline.estimates(
        drive.restamped(cloud, late_s * (cloud.topic == "rear"))
        for cloud in clouds
        if cloud.topic in topics
    )
    truth = lidars["front"].base.pose_at([time_of(estimate.stamp_ns) for estimate in estimates])
    return offline, drift_percent(np.array([estimate.pose for estimate in estimates]), truth)


def mount_of(offline):
    return offline.pipeline.lidar_counts()[1]["mount"]


@pytest.mark.parametrize(
    ("views", "most_off", "most_drift_ratio"),
    [("wide", (0.02, 0.1), 1.1), ("narrow", (0.03, 0.25), 1.25)],
    ids=["overlapping", "apart"],
)
@right_in(2, of=3)
def test_a_mount_that_is_10_degrees_and_20_cm_off_is_found_and_so_is_the_clock(
    views, most_off, most_drift_ratio, seed
):
    lidars, clouds = rig(views, seed)
    offline, drift = run(lidars, clouds, mount_error(seed), LATE_S)
    found, true = mount_of(offline), lidars["rear"].base_from_sensor
    assert found["parent"] == "base_link"
    off = drive.error(pose_from_numbers(found["transform"]), true)
    assert (off < most_off).all(), off
    assert found["time_offset"] == pytest.approx(-LATE_S, abs=0.003)
    assert drift < most_drift_ratio * run(lidars, clouds, np.eye(4), topics=("front",))[1]

    words = shlex.split([note for note in offline.notes if "`" in note][-1].split("`")[1])
    assert words[-4:] == ["--frame-id", "base_link", "--child-frame-id", "rear"]
    pasted = pose_from_numbers([float(word) for word in words[5:17:2]])
    assert (drive.error(pasted, true) < (0.1, 0.5)).all()


def test_of_a_mount_that_is_right_nothing_is_said():
    offline, _ = run(*rig("wide", 0, 6), np.eye(4))
    assert offline.warnings == []
    assert not any("corrected" in note for note in offline.notes)


def test_a_robot_at_rest_does_not_show_the_clock():
    lidars, clouds = rig("wide", 0, 0.6)
    assert "time_offset" in mount_of(run(lidars, clouds, mount_error(0))[0])["not_shown"]


def measured(corrections, information):
    found = MountFilter()
    for correction in corrections:
        found.update(correction, information, np.zeros(6), 0.0)
    return found


def test_a_shared_floor_shows_only_the_height_and_the_tilt():
    floor = np.diag([0, 0, 1e7, 1e9, 1e9, 0])
    found = measured([rigid((0.1, 0, 0.05))] * 30, floor)
    assert found.unknown_parts(np.eye(3)) == ["x", "y", "yaw", "time_offset"]
    np.testing.assert_allclose(found.correction[:3, 3], (0, 0, 0.05), atol=1e-3)


def test_one_mistaken_scan_is_ignored_but_a_knock_is_followed():
    knocked, sure = rigid((0, 0, 0), (0, 3, 0)), 1e9 * np.eye(6)
    assert drive.error(measured([np.eye(4)] * 30 + [knocked], sure).correction, np.eye(4))[1] == 0
    after = measured([np.eye(4)] * 30 + [knocked] * 10, sure)
    assert drive.error(after.correction, knocked)[1] < 0.02


def test_a_frames_name_stays_one_word_of_the_command():
    found = measured([mount_error(0)] * 30, 1e9 * np.eye(6))
    text = advice(found, "rear; rm x", findings(found, "$(base)", np.eye(4)))
    assert shlex.split(text.split("`")[1])[-3::2] == ["$(base)", "rear; rm x"]
