"""The place matcher's two inner loops, each against a case whose answer is known."""

import numpy as np
import pytest

from mad_icp_ros.mapping._mapping import SurfelTree, align, correlate
from mad_icp_ros.mapping.geometry import moved
from mad_icp_ros.sim.motion import rigid

HALF_SIZE_M = np.array([5.0, 3.0, 1.5])


def room(axes, count=3000):
    """Places on those walls of a box that are at right angles to `axes`, and their normals."""
    rng = np.random.default_rng(0)
    normals = np.eye(3)[rng.choice(axes, count)] * rng.choice([-1, 1], (count, 1))
    means = np.where(normals, -normals, rng.uniform(-1, 1, (count, 3))) * HALF_SIZE_M
    return means.astype(np.float32), normals.astype(np.float32)


def test_correlation_gives_both_poses_of_a_room_that_is_the_same_half_turned():
    means, normals = room([0, 1])
    target = np.c_[means[:, :2], np.arctan2(normals[:, 1], normals[:, 0])]
    source = moved(np.linalg.inv(rigid((1.2, -0.6, 0), (np.pi / 6, 0, 0))), target[:150])
    source[:, 2] -= np.pi / 6
    peaks = correlate(source, target, 0.3, 20, 0.0, np.pi, 0.9, 10)
    expected = [[1.2, -0.6, np.pi / 6, 1], [-1.2, 0.6, 7 * np.pi / 6, 1]]
    assert peaks[np.argsort(peaks[:, 2])] == pytest.approx(np.array(expected), abs=0.06)
    assert len(correlate(source[:0], target, 0.3, 20, 0.0, np.pi, 0.9, 10)) == 0
    (turned,) = correlate(source, target, 0.3, 20, -2.5, 0.5, 0.9, 10)
    assert turned == pytest.approx(expected[1], abs=0.06)


@pytest.mark.parametrize("with_normals", [False, True])
@pytest.mark.parametrize(("axes", "x_m"), [([0, 1, 2], 0.0), ([1, 2], 0.15)])
def test_a_fit_corrects_what_the_walls_fix_and_leaves_the_rest_to_the_prior(
    axes, x_m, with_normals
):
    means, normals = room(axes)
    guess, surfels = rigid((0.15, -0.1, 0.05), (0.01, 0, 0)), SurfelTree(means, normals)
    own = means[:700], normals[: 700 * with_normals]
    found = align(*own, surfels, guess, 0.3, 0.3, 0.05, False, np.eye(6), np.inf)
    assert found.pose == pytest.approx(rigid((x_m, 0, 0)), abs=0.005)
    assert (found.hessian[0, 0] > 1) == (0 in axes)
    assert min(found.overlap, found.upright_overlap) > 0.9
