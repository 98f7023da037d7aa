"""A map is extended, merged and updated, and its frame stays."""

import dataclasses
import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
from loops import THIN
from revisit import DRIFT, SEED, saved, true_start, visit

from mad_icp_ros import Map, Mapper
from mad_icp_ros.mapping.edition import Edition
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.version_1 import from_result
from mad_icp_ros.parameters.settings import Settings
from mad_icp_ros.sim.drifting import DAY_NS, drifting_odometry, fed, true_poses
from mad_icp_ros.sim.loops import make_loop
from mad_icp_ros.sim.revisits import Visit, make_site, make_visit
from mad_icp_ros.sim.shapes import Kind, Shapes

SLIGHT_DRIFT = np.multiply(DRIFT, 0.2)


def offices():
    return Map.load(saved()[0])


@functools.cache
def part(start, duration_s=12.0, day=1):
    """Of the lap through the offices, mapped by itself."""
    scene = visit(duration_s, start, is_changed=False)
    return scene, fed(Mapper(), scene, SLIGHT_DRIFT, day).finish()


def off_m(site, scene, map_from_world=None):
    """Of the latest visit."""
    truth = (saved()[1] if map_from_world is None else map_from_world) @ true_poses(scene)
    assert not site.apart
    return np.linalg.norm((contents_of(site).visits[-1].poses - truth)[:, :3, 3], axis=1).max()


def test_a_visit_joins_with_no_first_pose_and_the_earlier_one_keeps_its_poses():
    site, scene = offices(), visit(15, is_reversed=True)
    mapper, places = Mapper(site), []
    for estimate, scan in drifting_odometry(scene, DRIFT):
        later = dataclasses.replace(estimate, stamp_ns=estimate.stamp_ns + DAY_NS)
        mapper.add(later, scan, scene.base_from_sensor)
        places.append(mapper.map_from_odom @ estimate.pose if mapper.is_placed else None)
    extended, truth = mapper.finish(), saved()[1] @ true_poses(scene)
    assert places[0] is None
    live_m = [
        np.abs(pose - truth[i])[:3, 3].max() for i, pose in enumerate(places) if pose is not None
    ]
    assert len(live_m) > 60
    assert max(live_m) < 0.25  # between two keyframes it has this odometry's drift
    assert off_m(extended, scene) < 0.05
    assert (extended.poses[: len(site.poses)] == site.poses).all()
    assert (np.diff(extended.stamps_ns) > 0).all()


def test_a_new_wing_is_added_and_its_far_end_is_tied_too():
    (first, site), scene = part(0.0, day=0), visit(58, 0.1, is_changed=False)
    extended = fed(Mapper(site), scene, DRIFT, day=1).finish()
    assert off_m(extended, scene, np.linalg.inv(first.base.pose_at(0.0))) < 0.2
    tied = sorted(tie.later for tie in contents_of(extended).visits[1].ties)
    assert np.diff(tied).max() > 2  # it has left the map in between
    assert len(extended.points()) > 1.3 * len(site.points())


def test_merging_gives_the_first_maps_frame():
    scene, other = part(0.3)
    assert off_m(offices().merge(other), scene) < 0.03


def test_freed_visits_may_move_and_the_origin_stays():
    site = offices()
    freed = site.merge(part(0.3)[1], free_earlier=True).poses[: len(site.poses)]
    assert 0 < np.abs(freed - site.poses).max() < 0.03
    assert freed[0] == pytest.approx(site.poses[0], abs=1e-12)


def test_a_visit_to_another_building_is_kept_apart_and_saved(tmp_path):
    site = offices()
    extended = fed(Mapper(site), visit(12, seed=SEED + 1), day=1).finish()
    extended.save(tmp_path)
    for each in (extended, Map.load(tmp_path)):
        assert [len(apart.poses) for apart in each.apart] == [120]
        assert each.poses == pytest.approx(site.poses, abs=1e-9)
        assert each.points() == pytest.approx(site.points(), abs=1e-4)


def test_what_was_apart_joins_once_a_visit_leads_to_it():
    (first, near), (scene, far) = part(0.0, 10.0, 0), part(0.55, 10.0)
    site = near.merge(far)
    assert len(site.apart) == 1
    bridged = fed(Mapper(site), visit(42, 0.0, is_changed=False), day=2).finish()
    assert off_m(bridged, scene, np.linalg.inv(first.base.pose_at(0.0))) < 0.1


@pytest.mark.parametrize("seed", [106, 143])
def test_a_corridor_of_a_building_of_the_same_plan_is_not_joined(seed):
    def corridor(building, start):
        return make_visit(make_site("doors", building), Visit(25, start, sensor=THIN))

    site = fed(Mapper(), corridor(0, 0.15)).finish()
    assert fed(Mapper(site), corridor(seed, 0.2), day=1).finish().apart
    assert not fed(Mapper(site), corridor(0, 0.2), day=1).finish().apart


def test_a_first_pose_chooses_between_two_like_places():
    contents, scene = contents_of(offices()), visit(8)
    shift = np.eye(4)
    shift[0, 3] = 100
    twins = [
        *contents.keyframes,
        *(it._replace(map_from_keyframe=shift @ it[1]) for it in contents.keyframes),
    ]
    site = Map(from_result(twins, contents.stamps_ns, contents.poses))
    assert fed(Mapper(site), scene, day=1).finish().apart
    mapper = Mapper(site)
    mapper.set_pose(*true_start(scene) + np.array([101.0, -1.0, 0.4]))
    assert off_m(fed(mapper, scene, day=1).finish(), scene, shift @ saved()[1]) < 0.05


def test_a_wrong_first_pose_is_overruled():
    mapper, scene = Mapper(offices()), visit(10)
    mapper.set_pose(*true_start(scene) + np.array([0.0, 8.0, 2.0]))
    assert off_m(fed(mapper, scene, day=1).finish(), scene) < 0.05


def test_two_editions_of_a_map_merge_with_each_visit_once():
    site = offices()
    one, other = (site.merge(part(start, day=day)[1]) for start, day in ((0.3, 1), (0.4, 2)))
    merged = one.merge(other)
    assert len(merged.poses) == len(site.poses) + 240
    assert off_m(merged, part(0.4, day=2)[0]) < 0.03
    assert len(merged.merge(one).poses) == len(merged.poses)


def test_saving_and_loading_between_visits_changes_nothing(tmp_path):
    first = fed(Mapper(), visit(20, 0.2), DRIFT).finish()
    first.save(tmp_path)
    kept, loaded = (
        fed(Mapper(site), visit(12, 0.3, seed=SEED, raised_m=0), DRIFT, day=1).finish()
        for site in (first, Map.load(tmp_path))
    )
    assert len(kept.poses) == 320
    assert loaded.poses == pytest.approx(kept.poses, abs=1e-6)
    assert loaded.closures == kept.closures
    assert len(loaded.points()) == pytest.approx(len(kept.points()), abs=3)


def test_saving_loading_and_going_on_equals_an_unbroken_run(tmp_path):
    scene, broken, whole = make_loop("racks", 1, 1.2, THIN), Mapper(), Mapper()
    for index, (estimate, scan) in enumerate(drifting_odometry(scene, (0, 0, 1e-3, 5e-4, 0, 0))):
        if index == len(scene) // 2:
            broken.map().save(tmp_path)
            broken = Mapper(Map.load(tmp_path))
        for mapper in (broken, whole):
            mapper.add(estimate, functools.cache(scan), scene.base_from_sensor)
    site, unbroken = broken.finish(), whole.finish()
    assert len(contents_of(site).all_visits) == 1
    assert np.abs(unbroken.poses[-1] - estimate.pose).max() > 0.3  # a loop has bent both halves
    assert site.poses == pytest.approx(unbroken.poses, abs=0.03)


def test_a_map_of_version_1_is_extended_and_merged(tmp_path):
    contents, (scene, other) = contents_of(offices()), part(0.3)
    old = Map(from_result(contents.keyframes, contents.stamps_ns, contents.poses))
    assert off_m(fed(Mapper(old), scene, day=1).finish(), scene) < 0.03
    merged = other.merge(old)
    assert not merged.apart
    truth = np.linalg.inv(saved()[1] @ scene.base.pose_at(0.0)) @ old.poses
    assert merged.poses[: len(truth)] == pytest.approx(truth, abs=0.15)

    room = shutil.copytree(Path(__file__).with_name("map_version_1"), tmp_path / "room")
    Map.load(room).save(tmp_path / "again")
    both = Map.load(room).merge(Map.load(tmp_path / "again"))
    assert (len(both.poses), both.apart) == (60, [])  # the migration gives the same visit each time


def with_crate(place_m):
    """The offices, with a crate at a place in the map."""
    place, crate = make_site("offices", SEED), Shapes()
    crate.stand(Kind.BOX, (np.linalg.inv(saved()[1]) @ [*place_m, 0, 1])[:3], (0.6, 0.6, 1.0))
    shapes = np.vstack([place.shapes.table(), crate.table()])
    return make_visit(place, Visit(12, 0.0, sensor=THIN), shapes)


def cells_round(site, place_m, reach_m=0.5):
    grid = Edition(contents_of(site), Settings()).grids[0]
    low, high = (
        ((place_m + side - grid.corner_m) / 0.05).astype(int) for side in (-reach_m, reach_m)
    )
    return grid.cells[low[1] : high[1], low[0] : high[0]]


def points_round(points, place_m):
    is_near = (np.abs(points[:, :2] - place_m) < 0.4).all(axis=1)
    return np.count_nonzero(is_near & (points[:, 2] > 0.25) & (points[:, 2] < 1.2))


@pytest.fixture(scope="module")
def crate_m():
    """On open floor beside the route."""
    site = offices()
    places = (
        pose[:2, 3] + side * pose[:2, 1] for pose in site.poses[15:100:5] for side in (1.3, -1.3)
    )
    return next(place for place in places if (cells_round(site, place, 0.6) == FREE).mean() > 0.98)


def test_what_is_new_comes_in_and_what_is_seen_through_goes_and_is_remembered(crate_m, tmp_path):
    site = offices()
    assert not len(site.movable_points())
    with_it = fed(Mapper(site), with_crate(crate_m), day=1).finish()
    assert points_round(with_it.points(0.1), crate_m) > 50
    assert np.count_nonzero(cells_round(with_it, crate_m) == OCCUPIED) > 20
    changes = contents_of(with_it).changes
    assert points_round(changes.new, crate_m) > 0.6 * len(changes.new)
    assert len(changes.gone) < 0.2 * len(changes.new)

    without = fed(Mapper(with_it), visit(12, 0.0, is_changed=False, raised_m=0), day=2).finish()
    without.save(tmp_path)
    assert points_round(Map.load(tmp_path).points(0.1), crate_m) == 0
    assert np.count_nonzero(cells_round(without, crate_m) == OCCUPIED) < 5
    assert points_round(Map.load(tmp_path).movable_points(), crate_m) > 2
    assert len(without.points()) < 1.05 * len(site.points())


@pytest.mark.parametrize(("day", "has_crate"), [(1, True), (-1, False)])
def test_in_a_merge_the_later_map_has_the_last_word(crate_m, day, has_crate):
    merged = offices().merge(fed(Mapper(), with_crate(crate_m), day=day).finish())
    assert not merged.apart
    assert (points_round(merged.points(0.1), crate_m) > 10) == has_crate
    assert points_round(merged.movable_points(), crate_m) > 2
