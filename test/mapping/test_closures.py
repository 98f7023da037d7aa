"""Loops are closed after a large drift, and look-alikes are not."""

import dataclasses

import numpy as np
import pytest
from loops import THIN
from scipy.spatial.transform import Rotation

from mad_icp_ros import Mapper
from mad_icp_ros.mapping import loop_closer
from mad_icp_ros.mapping.geometry import tilt_of
from mad_icp_ros.mapping.graph.pose_graph import PoseGraph
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.results.metrics import ate_rmse_m
from mad_icp_ros.sim.drifting import displacing, drifting_odometry, map_with_drift, true_poses
from mad_icp_ros.sim.loops import make_loop
from mad_icp_ros.sim.sensors import AVIA


@pytest.mark.parametrize(
    ("site", "options"),
    [
        ("racks", {"sensor": AVIA}),
        ("blocks", {"sensor": THIN, "turn_back": True}),
    ],
    ids=["indoors with a narrow view", "outdoors from the opposite direction"],
)
def test_a_loop_closes_after_20_metres_and_20_degrees(site, options):
    scene = make_loop(site, 1, 1.35, **options)
    run = map_with_drift(scene, *displacing(scene, share=0.75))
    before_m, after_m = run.end_errors_m()
    assert before_m > 5
    assert after_m < 0.15
    assert run.closure_errors_m().max() < 0.3


def two_like_corridors(duration_s):
    """Among like doors, a loss of 13 s ends near the twin of a corridor across the building."""
    scene = make_loop("doors", 1, 1.35, THIN)
    drift = displacing(scene, share=0.75)
    return map_with_drift(dataclasses.replace(scene, duration_s=duration_s), *drift)


def test_a_loop_closes_neither_on_a_like_corridor_nor_one_door_off():
    run = two_like_corridors(duration_s=96)
    assert run.site.closures
    assert run.closure_errors_m().max() < 0.2


@pytest.mark.parametrize(
    ("route", "duration_s", "lost_s"),
    [
        (("doors", 254, 1.35, THIN), 72, (50.5, 54.23)),
        (("storeys", 327, 0.7, AVIA), 82, (60.89, 62.8)),
    ],
    ids=["a corner, onto the corridor before", "a ramp, onto the like storey"],
)
def test_a_way_that_was_taken_unseen_does_not_fold_the_map(route, duration_s, lost_s, monkeypatch):
    leaps_m, trace_back = [], loop_closer.LoopCloser._traced_back

    def noting(closer, node, target, match):
        predicted = closer._predicted(node, target)
        leaps_m.append(np.linalg.norm((match.region_from_place - predicted)[:3, 3]))
        return trace_back(closer, node, target, match)

    monkeypatch.setattr(loop_closer.LoopCloser, "_traced_back", noting)
    scene = dataclasses.replace(make_loop(*route), duration_s=duration_s)
    run = map_with_drift(scene, lost_s=lost_s)
    assert max(leaps_m) > 1  # the trap is reached: a place fits, far from the prediction
    assert run.closure_errors_m().max(initial=0) < 0.2


def test_a_wrong_closure_that_slips_in_is_taken_back(monkeypatch):
    careless = dataclasses.replace(loop_closer._OPTIONS, most_leap_conflict=1.0)
    monkeypatch.setattr(loop_closer, "_OPTIONS", careless)
    monkeypatch.setattr(loop_closer.LoopCloser, "_refutes", lambda *_: False)
    errors_m, close = [], PoseGraph.close

    def noting(graph, closures, **options):
        errors_m.extend(map(graph.error_m, closures))
        close(graph, closures, **options)

    monkeypatch.setattr(PoseGraph, "close", noting)
    run = two_like_corridors(duration_s=71)
    assert max(errors_m) > 10
    assert not run.site.closures
    assert run.site.poses == pytest.approx(run.odometry, abs=0.01)


def test_a_lost_stretch_takes_the_correction():
    run = map_with_drift(make_loop("blocks", 2, 1.2, THIN), lost_s=(3.0, 3.8))
    tracked = np.r_[:30, 40 : len(run.truth)]
    assert np.linalg.norm((run.odometry - run.truth)[-1, :3, 3]) > 5
    assert np.abs(run.site.poses - run.truth)[tracked, :3, 3].max() < 0.1


def test_like_storeys_stay_apart():
    run = map_with_drift(make_loop("storeys", 1, 0.62, THIN), (0, 0, 1e-3, 1e-4, 0, 0))
    assert run.truth[-1, 2, 3] > 3
    assert np.abs(run.site.poses - run.truth)[:, 2, 3].max() < 0.5


def test_further_laps_halve_the_error_and_add_little():
    scene, mapper, sizes, odometry = make_loop("blocks", 4, 3.0, THIN), Mapper(), [], []
    for index, (estimate, scan) in enumerate(drifting_odometry(scene, (0, 0, 2e-3, 5e-5, 0, 0))):
        mapper.add(estimate, scan, scene.base_from_sensor)
        odometry.append(estimate.pose)
        if index == 2 * len(scene) // 3:
            sizes.append(len(contents_of(mapper.map()).keyframes))
    site, truth = mapper.finish(), true_poses(scene)
    assert len(contents_of(site).keyframes) <= 1.05 * sizes[0]
    assert ate_rmse_m(site.poses, truth) < 0.2 * ate_rmse_m(np.array(odometry), truth)
    assert mapper.map_from_odom @ odometry[-1] == pytest.approx(site.poses[-1], abs=1e-6)


def test_gravity_levels_the_map_and_keeps_it_level():
    """The base starts 10 degrees from upright, and the odometry rolls by 3 more."""
    scene, mapper, rng = make_loop("racks", 2, 0.5, THIN), Mapper(), np.random.default_rng(0)
    tilt = np.eye(4)
    tilt[:3, :3] = Rotation.from_euler("y", 10, degrees=True).as_matrix()
    truth = true_poses(scene) @ tilt
    for index, (estimate, scan) in enumerate(drifting_odometry(scene, (0, 0, 0, 0, 0, 0))):
        drift = np.eye(4)
        drift[:3, :3] = Rotation.from_euler("x", 3 * index / len(scene), degrees=True).as_matrix()
        up = truth[index, 2, :3] + rng.normal(0, 0.005, 3)
        pose = tilt.T @ drift @ estimate.pose @ tilt
        known = up / np.linalg.norm(up) if index > 8 else None
        estimate = dataclasses.replace(estimate, pose=pose, up=known)
        mapper.add(estimate, scan, tilt.T @ scene.base_from_sensor)
    poses = mapper.finish().poses
    assert np.degrees([tilt_of(pose) for pose in poses @ np.linalg.inv(truth)]).max() < 1.0
    assert poses[0, :3, 3] == pytest.approx(0, abs=1e-9)
