"""The places that are composed at random."""

import numpy as np
import pytest

from mad_icp_ros.sim.trust import parts
from mad_icp_ros.sim.trust.composed import Composition, compose_run, draw_composition


def test_every_part_is_drawn_and_about_a_third_of_the_runs_is_held_out():
    drawn = [draw_composition(seed) for seed in range(300)]
    kinds = parts.COVERS + parts.SIDES + parts.FIXTURES + parts.MOVERS
    assert {part.__name__ for part in kinds} <= {name for each in drawn for name in each}
    assert 0.2 < np.mean([each.is_held_out for each in drawn]) < 0.45


@pytest.mark.parametrize("seed", range(12))
def test_nothing_stands_in_the_way_and_there_is_something_to_see(seed):
    scene = compose_run(seed).scene
    for index in (0, len(scene) - 1):
        ranges_m = np.linalg.norm(scene.scan(index).points, axis=1)
        assert len(ranges_m) > 1000
        assert np.median(ranges_m) > 0.7


def test_a_bent_wall_is_round():
    drawn = Composition("bend", "nothing", "walls", "nothing", "no_mover", "parked", "16 beams")
    scan = compose_run(3, drawn).scene.scan(0)
    x, y, _ = scan.points[scan.points[:, 1] > 0].T.astype(float)
    x, y = x[np.abs(x) < 6], y[np.abs(x) < 6]
    fit = np.linalg.lstsq(np.c_[x, y, np.ones_like(x)], x**2 + y**2, rcond=None)[0]
    radii_m = np.hypot(x - fit[0] / 2, y - fit[1] / 2)
    assert 10 < radii_m.mean() < 70
    assert radii_m.std() < 0.03  # the sensor's noise


def test_a_train_keeps_to_a_bent_track():
    passage, times = parts.Passage(1 / 25, 5.0, 4.0), np.arange(400) * 0.02
    (train,) = parts.train(np.random.default_rng(0), passage, times)
    centres = np.c_[train.shapes[:, 1:4], np.ones(len(train.shapes))]
    before, after = (centres @ train.trajectory.pose_at(t).T - (0, 25, 0, 0) for t in (0.0, 7.0))
    assert np.linalg.norm(after - before, axis=1).min() > 1
    assert np.hypot(*after.T[:2]) == pytest.approx(np.hypot(*before.T[:2]), abs=1e-3)
