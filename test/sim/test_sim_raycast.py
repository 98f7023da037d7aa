"""The ray caster against a plain numpy one, which tries every face of every shape."""

import numpy as np
import pytest

from mad_icp_ros.sim._raycast import World
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.shapes import Kind, Shapes

AHEAD = np.array([[[1.0, 0.0, 0.0]]])


def surface_crossings(kind, origins, directions):
    """Every range at which rays cross the surface of a unit shape; NaN for those that they miss."""
    flat_axes = {Kind.BOX: [0, 1, 2], Kind.CYLINDER: [2], Kind.SPHERE: []}[kind]
    round_axes = [axis for axis in range(3) if axis not in flat_axes]
    ranges = [(side - origins[:, i]) / directions[:, i] for i in flat_axes for side in (-1, 1)]
    if round_axes:
        o, d = origins[:, round_axes], directions[:, round_axes]
        a, b, c = (d * d).sum(1), 2 * (o * d).sum(1), (o * o).sum(1) - 1
        with np.errstate(invalid="ignore"):
            ranges += [(-b + sign * np.sqrt(b * b - 4 * a * c)) / (2 * a) for sign in (-1, 1)]
    ranges = np.array(ranges)
    hits = origins + ranges[..., None] * directions
    on_shape = (np.abs(hits) <= 1 + 1e-9).all(-1) & (
        (hits[..., round_axes] ** 2).sum(-1) <= 1 + 1e-9
    )
    return np.where(on_shape, ranges, np.nan)


@pytest.mark.parametrize("count", [1, 3, 200])
def test_ranges_match_numpy_for_turned_and_moving_shapes(count):
    rng = np.random.default_rng(count)
    times = rng.uniform(0, 2, 400)
    poses = rigid(rng.uniform(-3, 3, (400, 3)), rng.uniform(-3, 3, (400, 3)))
    beams = rng.normal(size=(400, 20, 3))
    beams /= np.linalg.norm(beams, axis=-1, keepdims=True)
    origins, ray_times = np.repeat(poses[:, :3, 3], 20, 0), np.repeat(times, 20)[:, None]
    directions = np.einsum("kij,kbj->kbi", poses[:, :3, :3], beams).reshape(-1, 3)

    shapes, expected = Shapes(), np.full(len(origins), np.inf)
    for index in range(count):
        kind, size, angles = Kind(index % 3), rng.uniform(0.5, 6, 3), rng.uniform(-3, 3, 3)
        centre = rng.uniform(-6, 6, 3) * count ** (1 / 4)
        velocity = rng.normal(0, 3, 3) * (index % 2)
        shapes.add(kind, centre, size, angles, velocity)
        to_unit = rigid(centre, angles)[:3, :3] / (size / 2)
        local = (origins - centre - ray_times * velocity) @ to_unit
        entry = np.fmin.reduce(surface_crossings(kind, local, directions @ to_unit))
        expected = np.where((entry > 0) & (entry < np.minimum(expected, 20)), entry, expected)

    ranges = World(shapes.table()).cast(poses, times, beams, 20.0, 0).ravel()
    assert 50 < np.isfinite(expected).sum() < len(expected) - 50
    np.testing.assert_allclose(ranges, expected, atol=2e-3)


@pytest.mark.parametrize("kind", Kind)
def test_rays_along_the_axes_hit(kind):
    shapes = Shapes()
    directions = np.vstack([np.eye(3), -np.eye(3)])
    for direction in directions:
        shapes.add(kind, 5 * direction, (2, 2, 2))
    ranges = World(shapes.table()).cast(np.eye(4)[None], [0], directions[None], 10, 0)
    np.testing.assert_allclose(ranges, 4, atol=1e-5)


def test_a_thin_pole_far_away_keeps_its_width():
    shapes = Shapes()
    shapes.add(Kind.CYLINDER, (100, 0, 0), (0.02, 0.02, 2))
    sideways = np.array([-0.011, -0.009, 0.009, 0.011])
    poses = rigid(np.outer(sideways, (0, 1, 0)))
    ranges = World(shapes.table()).cast(poses, np.zeros(4), np.repeat(AHEAD, 4, 0), 120, 0)
    assert np.isfinite(ranges.ravel()).tolist() == [False, True, True, False]


def test_foliage_stops_rays_at_exponential_depths():
    shapes = Shapes()
    shapes.add(Kind.BOX, (6, 0, 0), (2, 2, 2), free_path=1.0)
    ranges = World(shapes.table()).cast(np.eye(4)[None], [0], np.repeat(AHEAD, 20_000, 1), 50, 7)
    for depth in (0.0, 0.5, 1.0, 2.0):
        assert np.mean(ranges >= 5 + depth) == pytest.approx(np.exp(-depth), abs=0.01)


def test_many_shapes_in_one_place_do_not_overflow_the_search():
    shapes = Shapes()
    for _ in range(1000):
        shapes.add(Kind.SPHERE, (5, 0, 0), (2, 2, 2))
    assert World(shapes.table()).cast(np.eye(4)[None], [0], AHEAD, 10, 0) == pytest.approx(4)


def test_an_empty_world_gives_no_return():
    assert np.isinf(World(np.empty((0, 20))).cast(np.eye(4)[None], [0], AHEAD, 10, 0)).all()


@pytest.mark.parametrize(
    "table", [np.zeros((2, 19)), np.full((1, 20), np.nan), np.full((1, 20), 3)]
)
def test_a_bad_table_is_refused(table):
    with pytest.raises(ValueError, match="shape"):
        World(table)


def test_times_and_poses_must_pair_up():
    with pytest.raises(ValueError, match="times_s"):
        World(np.empty((0, 20))).cast(np.eye(4)[None], [0, 1], AHEAD, 10, 0)
