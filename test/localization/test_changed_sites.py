"""The localiser trusts the building, remembers what it passed, and obeys a binding pose."""

import dataclasses
import re

import numpy as np
import pytest
from loops import THIN
from revisit import DRIFT, changed_map, errors, follow, saved, statuses, true_start, visit

from mad_icp_ros import Localizer, Status
from mad_icp_ros.mapping.geometry import yaw_of
from mad_icp_ros.sim.drifting import drifting_odometry
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.revisits import Visit, make_site, make_visit, save_map, with_rows_moved
from mad_icp_ros.sim.scene import time_of


@pytest.fixture(scope="module", params=[1, 2], ids=["closed racks", "open racks"])
def hall(request, tmp_path_factory):
    site, folder = make_site("rows", request.param), tmp_path_factory.mktemp("hall")
    return site, folder, save_map(site, folder, Visit(sensor=THIN))


@pytest.mark.parametrize("is_cloud", [False, True], ids=["ours", "PCD"])
@pytest.mark.parametrize(("rows", "shift_m"), [([1], 0.5), ([0, 1, 2], 0.4)], ids=["one", "all"])
def test_it_starts_and_stays_by_the_walls_where_racks_have_moved(hall, rows, shift_m, is_cloud):
    site, folder, map_from_world = hall
    shapes = with_rows_moved(site, rows, (0, shift_m, 0))
    scene = make_visit(site, Visit(10, 0.22, sensor=THIN), shapes)
    localizer = Localizer(folder / "map.pcd" if is_cloud else folder)
    dock = map_from_world @ scene.base.pose_at(0.0)
    localizer.set_pose(dock[0, 3], dock[1, 3], yaw_of(dock))
    results = [
        localizer.add(estimate, scan, scene.base_from_sensor)
        for estimate, scan in drifting_odometry(scene, np.divide(DRIFT, 5))
    ]
    assert re.fullmatch("S{1,20}L+", statuses(results))
    assert errors(results, scene, map_from_world)[:, 0].max() < 0.05


def test_it_is_found_from_a_pose_with_half_the_loose_things_moved_or_gone():
    for seed in range(10):
        options = {"moved_share": 0.25, "gone_share": 0.25}
        scene = make_visit(
            make_site("offices", 1),
            Visit(2.5, seed / 10, sensor=THIN, is_changed=True, seed=seed, **options),
        )
        localizer = Localizer(saved()[0])
        localizer.set_pose(*true_start(scene))
        results = follow(localizer, scene)
        assert statuses(results).endswith("L" * 5), seed
        assert errors(results, scene)[:, 0].max() < 0.05


def test_a_binding_pose_is_not_overruled():
    localizer, scene = Localizer(saved()[0]), visit(3)
    x, y, yaw = true_start(scene)
    localizer.set_pose(x + 200, y, yaw, binding=True)
    results = follow(localizer, scene)
    assert set(statuses(results)) == {"O"}
    assert "the given pose does not fit" in results[-1].reason
    assert errors(results, scene, rigid((200, 0, 0)) @ saved()[1])[:, 0].max() < 0.1


def test_a_binding_pose_outside_the_map_goes_on_until_it_fits(tmp_path):
    localizer = Localizer(changed_map(tmp_path, keyframes=slice(2)))
    scene = visit(35, start=0.45, is_changed=False)
    x, y, yaw = true_start(scene)
    localizer.set_pose(x + 0.5, y - 0.3, yaw + 0.05, binding=True)
    results = follow(localizer, scene)
    assert re.fullmatch("O{30,}L.*L{10}", statuses(results))
    assert "S" not in statuses(results)
    assert errors(results[-1:], scene)[0, 0] < 0.05


def test_it_is_found_again_after_an_odometry_that_tumbled_while_it_was_lost():
    localizer, scene, results = Localizer(saved()[0]), visit(6), []
    for estimate, scan in drifting_odometry(scene, DRIFT):
        roll_rad = np.interp(time_of(estimate.stamp_ns), [2, 3], [0, 1.6])
        status = Status.LOST if 1.95 < time_of(estimate.stamp_ns) < 3.05 else estimate.status
        pose = rigid((0, 0, 0), (0, 0, roll_rad)) @ estimate.pose
        tumbled = dataclasses.replace(estimate, pose=pose, status=status)
        results.append(localizer.add(tumbled, scan, scene.base_from_sensor))
    assert re.fullmatch("S+L+S+L{10,}", statuses(results))
    assert errors(results, scene)[:, 0].max() < 0.1


@pytest.mark.parametrize(("is_parked", "after"), [(True, "L"), (False, "S")])
def test_among_twins_only_a_robot_that_stood_through_a_gap_keeps_its_place(
    tmp_path, is_parked, after
):
    # The twin is a storey above, within what a robot can climb in so long a gap.
    localizer, scene = Localizer(changed_map(tmp_path, [(0, 0, 0), (0, 0, 3.5)])), visit(4)
    localizer.set_pose(*true_start(scene), z=0.0)
    scans = list(drifting_odometry(scene, DRIFT))
    for estimate, scan in scans[:20]:
        placed = localizer.add(estimate, scan, scene.base_from_sensor)
    assert statuses([placed]) == "L"
    estimate, scan = scans[19 if is_parked else 39]
    later = dataclasses.replace(estimate, stamp_ns=estimate.stamp_ns + 60 * 10**9)
    assert statuses([localizer.add(later, scan, scene.base_from_sensor)]) == after
