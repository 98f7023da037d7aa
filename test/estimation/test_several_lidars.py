"""Several LiDARs in one solve, from their clouds to the base's pose and the warnings."""

import dataclasses
import functools

import drive
import numpy as np
import pytest
from drive import Offline, rigid

from mad_icp_ros import Odometry, Status
from mad_icp_ros.sim.rigs import bare_hall, clouds_of, on_corners
from mad_icp_ros.sim.scene import stamp_of, time_of
from mad_icp_ros.sim.scenes import build_scene, make_scene
from mad_icp_ros.sim.sensors import MID360, VLP16

SECONDS = 4.0


@functools.cache
def rig(name):
    if name == "hall":
        return on_corners(build_scene(bare_hall, 0, SECONDS))
    front = dataclasses.replace(
        drive.scene(), sensor=VLP16, base_from_sensor=rigid((0.5, 0.3, 0.7))
    )
    mount, slow = rigid((-0.5, -0.3, 1.0), (180, -15, 150)), dataclasses.replace(MID360, rate=7.0)
    rear = dataclasses.replace(front, sensor=slow, base_from_sensor=mount, phase_s=0.037, seed=5)
    return {"front": front, "rear": rear}


@functools.cache
def arrivals(name):
    return clouds_of(rig(name), SECONDS + (name != "hall") * 2)


def run(name, change=lambda time_s, cloud: cloud, mounts=(), **parameters):
    """`change` gives what arrives in place of each cloud, or None."""
    mounts = {frame: scene.base_from_sensor for frame, scene in rig(name).items()} | dict(mounts)
    links = [("base_link", frame, mount) for frame, mount in mounts.items() if mount is not None]
    offline = Offline(*links, **{"topics": ("front", "rear"), **parameters})
    clouds = [changed for arrival in arrivals(name) if (changed := change(*arrival))]
    return offline.estimates(clouds), offline


def worst_error(name, estimates):
    truth = rig(name)["front"].base.pose_at([time_of(e.stamp_ns) for e in estimates])
    pairs = zip(estimates, np.linalg.solve(truth[0], truth), strict=True)
    return np.max([drive.error(estimate.pose, true) for estimate, true in pairs], axis=0)


def share_tracking(estimates):
    return np.mean([estimate.status is Status.TRACKING for estimate in estimates[1:]])


def without(frame, from_s=-np.inf, to_s=np.inf):
    return lambda time_s, cloud: None if cloud.topic == frame and from_s < time_s < to_s else cloud


def test_two_narrow_views_track_where_either_alone_is_degenerate():
    estimates, offline = run("hall")
    assert len(estimates) == 40
    np.testing.assert_allclose(np.diff([e.stamp_ns for e in estimates]), 1e8, atol=1e6)
    assert share_tracking(estimates) == 1
    assert (worst_error("hall", estimates) < (0.03, 0.3)).all()
    assert offline.warnings == []
    for frame in ("front", "rear"):
        assert share_tracking(run("hall", without(frame))[0]) < 0.2


@pytest.mark.parametrize("topic", [None, "front"], ids=["two topics", "two frames on one topic"])
def test_models_and_rates_may_differ(topic):
    estimates, offline = run(
        "mixed",
        lambda _, cloud: dataclasses.replace(cloud, topic=topic or cloud.topic),
        **({"topics": ("front",)} if topic else {}),
    )
    assert len(estimates) == 60
    assert (worst_error("mixed", estimates) < (0.03, 0.4)).all()
    assert offline.warnings == []
    front, rear = offline.pipeline.lidar_counts()
    assert (front["received"], front["used"], rear["received"]) == (60, 60, 42)
    assert rear["used"] >= 58


@pytest.mark.parametrize("frame", ["front", "rear"])
@pytest.mark.parametrize(
    ("from_s", "to_s", "words"),
    [(2.0, 4.0, "has stopped"), (-1.0, 2.0, "has sent no cloud yet")],
    ids=["stops and returns", "starts late"],
)
def test_any_lidar_may_be_away(frame, from_s, to_s, words):
    estimates, offline = run("mixed", without(frame, from_s, to_s))
    assert share_tracking(estimates) > 0.95
    assert np.diff([e.stamp_ns for e in estimates]).max() < 0.22e9
    assert (worst_error("mixed", estimates) < (0.05, 0.6)).all()
    (warning,) = offline.warnings
    assert warning.startswith(frame)
    assert words in warning
    assert all(counts["used"] / len(estimates) > 0.5 for counts in offline.pipeline.lidar_counts())


@pytest.mark.parametrize("frame", ["front", "rear"])
def test_the_delay_stays_bounded_when_one_stops(frame):
    offline = Offline(
        *(("base_link", f, s.base_from_sensor) for f, s in rig("hall").items()),
        topics=("front", "rear"),
    )
    delays_s = [
        time_s - time_of(result.estimate.stamp_ns)
        for time_s, cloud in arrivals("hall")[:50]
        if without(frame, 1.0)(time_s, cloud)
        for result in offline.pipeline.process(cloud)
    ]
    assert np.median(delays_s[:8]) == pytest.approx(0.037, abs=0.002)
    assert max(delays_s) < 0.21
    assert delays_s[-1] < 0.001


@pytest.mark.parametrize("shift_s", [-0.6, 1.0, 3600.0])
def test_a_lidar_on_another_clock_is_left_out_and_named(shift_s):
    estimates, offline = run(
        "mixed", lambda _, cloud: drive.restamped(cloud, shift_s * (cloud.topic == "rear"))
    )
    assert len(estimates) == 60
    assert (worst_error("mixed", estimates) < (0.05, 0.6)).all()
    (warning,) = offline.warnings
    assert warning.startswith("rear (rear) is stamped")
    assert offline.pipeline.lidar_counts()[1]["used"] == 0


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (None, "has no transform from 'rear' to 'front'"),
        (rigid((0, 0, 0), (0, 0, 90)), "shows another motion"),
        (rigid((0, 0, 0), (180, 0, 0)), "shows another motion"),
        (rigid((0, 0, 0), (0, 25, 0)), "shows another motion"),
        (rigid((1.0, 0, 0)), "shows another motion"),
    ],
    ids=["none", "turned", "upside down", "tilted", "a metre off"],
)
def test_a_lidar_whose_mount_is_wrong_is_left_out_and_named(error, words):
    mount = None if error is None else rig("mixed")["rear"].base_from_sensor @ error
    estimates, offline = run("mixed", mounts={"rear": mount})
    assert (worst_error("mixed", estimates) < (0.1, 1.0)).all()
    (warning,) = offline.warnings
    assert warning.startswith("rear (rear) " + words)


def test_the_ranges_are_each_lidars_own_and_the_self_filter_sees_all():
    def points_in_base(**parameters):
        _, offline = run("mixed", lambda time_s, c: c if time_s < 0.35 else None, **parameters)
        views, mount = offline.pipeline.last_scan.views(), rig("mixed")["front"].base_from_sensor
        assert sum(len(points) for _, points in views) == len(offline.pipeline.last_scan.points())
        return [(o + mount[:3, 3], points[:, :3] + mount[:3, 3]) for o, points in views]

    views = points_in_base(min_range=3.0)
    for (origin, points), scene in zip(views, rig("mixed").values(), strict=True):
        np.testing.assert_allclose(origin, scene.base_from_sensor[:3, 3], atol=0.01)  # as refined
        assert np.linalg.norm(points - origin, axis=1).min() == pytest.approx(3.0, abs=0.05)
        assert (points[:, 0] > 2).any()
    for _, points in points_in_base(self_filter_boxes=(2, -99, -99, 99, 99, 99)):
        assert 1.9 < points[:, 0].max() < 2.05


def test_an_unlinked_frame_is_followed_once_it_is_the_only_one():
    offline = Offline(("base_link", "lidar", drive.BASE_FROM_LIDAR))
    other = [dataclasses.replace(cloud, frame_id="/other") for cloud in drive.clouds(5, 25)]
    estimates = offline.estimates([*drive.clouds(0, 5), *other])
    assert "no transform from 'other' to 'lidar'" in estimates[5].reason
    assert estimates[-1].status is Status.TRACKING
    assert "tracking restarts from the current pose" in offline.warnings[-1]


@pytest.mark.parametrize("elevation_rad", [0.0, -0.1])
def test_a_single_ring_is_named(elevation_rad):
    azimuths = np.linspace(-np.pi, np.pi, 1440, endpoint=False)
    level = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    level /= np.abs(level / (6, 4)).max(axis=1, keepdims=True)
    ring = np.column_stack([level, np.linalg.norm(level, axis=1) * np.tan(elevation_rad)])
    odometry = Odometry()
    estimates = [odometry.register(ring, stamp_of(index / 10)) for index in range(4)]
    assert all("a single ring, as from a 2-D scanner" in e.reason for e in estimates[1:])


def test_a_single_ring_is_named_after_scans_that_were_tracked():
    scene = make_scene("warehouse")
    odometry = Odometry()
    for scan in map(scene.scan, range(4)):
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
    assert estimate.status is Status.TRACKING
    ring = scan.points[np.abs(scan.points[:, 2]) < 0.3][:5000] * (1, 1, 0)
    estimate = odometry.register(ring, estimate.stamp_ns + 10**8)
    assert (estimate.status, "a single ring" in estimate.reason) == (Status.LOST, True)
