"""The laws of the pose graph and of the bound on drift."""

import numpy as np
import pytest

from mad_icp_ros import Estimate, Status
from mad_icp_ros.common.rigid import invert
from mad_icp_ros.estimation.estimate import Step
from mad_icp_ros.mapping.graph.drift import Drift, DriftBound
from mad_icp_ros.mapping.graph.factors import Edge, Kind
from mad_icp_ros.mapping.graph.pose_graph import PoseGraph, odometry_edge
from mad_icp_ros.sim.motion import rigid

SIDES = 40
STEP = rigid((3.0, 0, 0), (2 * np.pi / SIDES, 0, 0))
TRUTH = np.array([np.linalg.matrix_power(STEP, node) for node in range(2 * SIDES)])


def two_laps(error):
    graph = PoseGraph()
    for node in range(1, len(TRUTH)):
        graph.extend(odometry_edge(node, STEP @ error, Drift(3.0), scale_m=10.0))
    return graph


def closure(earlier, later, pose=None):
    pose = invert(TRUTH[earlier]) @ TRUTH[later] if pose is None else pose
    return Edge(earlier, later, pose, 1e4 * np.eye(6), Drift(), Kind.CLOSURE)


def worst_error_m(graph):
    graph.settle()
    return np.abs(graph.poses - TRUTH)[:, :3, 3].max()


def test_closures_undo_a_drift_far_beyond_the_usual():
    graph = two_laps(rigid((0, 0, 0), (0.01, 0, 0)))
    assert worst_error_m(graph) > 10
    graph.close([closure(node, node + SIDES) for node in range(0, SIDES, 3)], is_confirmed=True)
    assert worst_error_m(graph) < 0.5


@pytest.mark.parametrize("has_right_ones", [False, True])
def test_a_wrong_closure_is_ignored(has_right_ones):
    graph = two_laps(np.eye(4))
    if has_right_ones:
        graph.close([closure(node, node + SIDES) for node in range(0, SIDES, 3)], is_confirmed=True)
    graph.close([closure(5, 65, np.eye(4))])
    assert worst_error_m(graph) < 0.01
    assert (5, 65) not in [edge[:2] for edge in graph.closures()]


def allows(drift, pose, reach_m, climb_m=0.0):
    return DriftBound(np.eye(4), drift, reach_m, climb_m).allows(pose)


def test_a_shift_is_drift_only_with_a_turn_that_explains_it():
    drift = Drift(length_m=80.0)
    assert allows(drift, rigid((0, 15, 0), (0.3, 0, 0)), reach_m=30)
    assert not allows(drift, rigid((0, 4.5, 0)), reach_m=30)  # the next aisle
    assert not allows(drift, rigid((0, 0, 3), (0.3, 0, 0)), reach_m=30)  # the next storey
    assert allows(drift, rigid((0, 0, 3), (0, 0.1, 0)), reach_m=30, climb_m=3)
    assert not allows(drift, rigid((0, 0, 3), (0, 0.1, 0)), reach_m=30)
    assert not allows(Drift(1e4), rigid((0, 0, 0), (np.pi / 2, 0, 0)), reach_m=30)


def test_a_step_that_an_imu_has_bounded_is_open_by_three_of_its_sigmas():
    estimate = Estimate(
        stamp_ns=0,
        pose=np.eye(4),
        twist=np.zeros(6),
        pose_covariance=np.eye(6),
        twist_covariance=np.eye(6),
        status=Status.DEGENERATE,
        _step=Step(is_first=False, open_covariance=np.diag([0, 0, 0.02**2, 0, 0, 0])),
    )
    drift = Drift.of_step(estimate, np.eye(3), np.zeros(3), 0.1, np.zeros(3))
    np.testing.assert_allclose(drift.unobserved_m, np.diag([0, 0, 0.06]), atol=1e-12)
    assert drift.unobserved_rad == 0


def test_a_degenerate_stretch_is_open_only_along_its_open_direction():
    estimate = Estimate(
        stamp_ns=0,
        pose=np.eye(4),
        twist=np.zeros(6),
        pose_covariance=np.diag([100, 0, 0, 0, 0, 0]),
        twist_covariance=np.eye(6),
        status=Status.DEGENERATE,
    )
    ahead = np.array([1.0, 0, 0])
    drift = sum(
        (Drift.of_step(estimate, np.eye(3), 0.1 * ahead, 0.1, ahead) for _ in range(100)), Drift()
    )
    assert allows(drift, rigid((8, 0, 0)), reach_m=10)
    assert not allows(drift, rigid((0, 2, 0)), reach_m=10)
    assert drift.covariance(10.0)[0, 0] > 1e3 * drift.covariance(10.0)[1, 1]
