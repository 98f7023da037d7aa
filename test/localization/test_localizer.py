"""Finding the robot in a map, following it, and saying nothing rather than guessing."""

import dataclasses
import re

import numpy as np
import pytest
from revisit import changed_map, errors, follow, saved, statuses, true_start, visit

from mad_icp_ros import Config, LocalizationStatus, Localizer, Odometry
from mad_icp_ros.localization.localizer import resume
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.revisits import carried, error_of
from mad_icp_ros.sim.scene import time_of
from mad_icp_ros.sim.sensors import MID360

RIGHT = (0.1, 1.0)  # metres and degrees


def tracked(localizer, scans):
    """With the real odometry, so the poses are the sensor's."""
    odometry = Odometry(Config(threads=1))
    for scan in scans:
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        yield localizer.add(estimate, odometry.deskewed)


def test_it_finds_itself_and_holds_on_another_day():
    folder, map_from_world = saved()
    scene = visit(8, is_reversed=True, sensor=MID360)
    results = list(tracked(Localizer(folder), scene.scans()))
    assert re.fullmatch("S{1,20}L+", statuses(results))
    placed = [result for result in results if result.pose is not None]
    assert (
        np.max([error_of(each, scene, map_from_world) for each in placed], 0) < (0.03, 0.3)
    ).all()
    for result in placed:
        true = map_from_world @ scene.pose_at(time_of(result.stamp_ns))
        sigmas_m = np.sqrt(np.diag(result.pose_covariance)[:3])
        assert (np.abs((result.pose - true)[:3, 3]) < 3 * sigmas_m).all()
        assert sigmas_m.max() < 0.05


def test_it_has_no_pose_in_another_building():
    results = follow(Localizer(saved()[0]), visit(5, seed=2))
    assert set(statuses(results)) == {"S"}
    assert (results[-1].pose, results[-1].map_from_odom) == (None, None)
    assert "no place in the map fits" in results[-1].reason


@pytest.mark.parametrize("shift", [(100, 0, 0), (0, 0, 3.5)], ids=["wings", "storeys"])
def test_like_places_are_told_apart_only_by_a_first_pose(tmp_path, shift):
    twins, scene = changed_map(tmp_path, [(0, 0, 0), shift]), visit(1.5)
    results = follow(Localizer(twins), scene)
    assert set(statuses(results)) == {"S"}
    assert "look alike" in results[-1].reason

    localizer, (x, y, yaw) = Localizer(twins), true_start(scene)
    localizer.set_pose(x + shift[0] + 1.2, y - 1.6, yaw + np.radians(30), z=shift[2] or None)
    results = follow(localizer, scene)
    assert statuses(results).endswith("L" * 5)
    assert (errors(results, scene, rigid(shift) @ saved()[1]) < RIGHT).all()


def test_the_last_pose_counts_only_if_the_robot_has_not_been_moved(tmp_path):
    twins, scene = changed_map(tmp_path, [(0, 0, 0), (100, 0, 0)]), visit(1)
    for moved_m, last in [(0.1, "L"), (1.5, "S")]:
        localizer = Localizer(twins)
        resume(localizer, rigid((moved_m, 0, 0)) @ saved()[1] @ scene.base.pose_at(0.0))
        assert statuses(follow(localizer, scene))[-1] == last


def test_a_wrong_first_pose_is_overruled():
    localizer, scene = Localizer(saved()[0]), visit(3)
    localizer.set_pose(*true_start(visit(1, start=0.7)))
    results = follow(localizer, scene)
    assert statuses(results).endswith("L")
    assert (errors(results, scene) < RIGHT).all()


def test_it_notices_being_carried_and_recovers():
    (folder, map_from_world), before, after = saved(), visit(1.5), visit(4, start=0.7)
    results = list(tracked(Localizer(folder), carried(before, after)))
    assert re.fullmatch("S+L+ S+L+", f"{statuses(results[:15])} {statuses(results[15:])}")
    for result in results[15:]:
        if result.pose is not None:
            result = dataclasses.replace(result, stamp_ns=result.stamp_ns - 1_500_000_000)
            assert (np.array(error_of(result, after, map_from_world)) < RIGHT).all()


def test_a_jump_that_the_odometry_calls_tracking_is_noticed():
    localizer, before, after = Localizer(saved()[0]), visit(1), visit(2, start=0.7)
    assert statuses(follow(localizer, before)).endswith("L")
    results = follow(localizer, dataclasses.replace(after, duration_s=3))[10:]
    assert statuses(results).endswith("L")
    assert (errors(results, after) < RIGHT).all()


def test_outside_the_map_it_goes_by_odometry_and_rejoins(tmp_path):
    scene = visit(62, start=0.9, is_changed=False)
    results = follow(Localizer(changed_map(tmp_path, keyframes=slice(2))), scene)
    assert re.fullmatch("S+L.*O{50}.*L{10}", statuses(results))
    assert "S" not in statuses(results).lstrip("S")
    outside = [result for result in results if result.status is LocalizationStatus.OFF_MAP]
    assert "going by odometry" in outside[0].reason
    sigmas_m = np.sqrt([np.trace(result.pose_covariance[:3, :3]) for result in outside])
    assert (errors(outside, scene)[:, 0] < 3 * sigmas_m + 0.1).all()
    assert errors(outside, scene)[:, 0].max() > 0.2
    assert (errors(results[-1:], scene) < RIGHT).all()


def test_there_is_no_pose_while_the_odometry_is_lost():
    scene = visit(6)
    results = follow(Localizer(saved()[0]), scene, lost_s=(2.5, 4), jump_m=(0.5, 0.5, 0))
    assert re.fullmatch("S+L+S{14,}L+", statuses(results))
    assert (errors(results, scene) < RIGHT).all()


def test_reset_forgets_the_pose(tmp_path):
    localizer, scene = Localizer(changed_map(tmp_path, [(0, 0, 0), (100, 0, 0)])), visit(1)
    localizer.set_pose(*true_start(scene))
    assert statuses(follow(localizer, scene)).endswith("L")
    localizer.reset()
    assert set(statuses(follow(localizer, scene))) == {"S"}


@pytest.mark.parametrize(
    "points",
    [np.empty((0, 3)), np.full((500, 3), np.nan), np.ones((500, 3)), np.eye(3).repeat(200, 0)],
    ids=["empty", "NaN", "one point", "three points"],
)
def test_scans_without_surfaces_give_no_pose(points):
    localizer, scene = Localizer(saved()[0]), visit(1)
    odometry = Odometry(Config(threads=1))
    for scan in scene.scans():
        assert localizer.add(odometry.register(scan.points, scan.stamp_ns), points).pose is None


def test_bad_arguments_are_refused():
    localizer, scan = Localizer(saved()[0]), visit(1).scan(0)
    with pytest.raises(ValueError, match="not finite"):
        localizer.set_pose(0, np.nan, 0)
    with pytest.raises(ValueError, match="N x 3"):
        localizer.add(Odometry().register(scan.points, scan.stamp_ns), np.ones((9, 2)))
