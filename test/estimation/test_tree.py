"""`Tree` and `register_clouds` against answers worked out with NumPy."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from tracking import HALL, exp, moved, on_boxes

from mad_icp_ros import Config, Tree, register_clouds
from mad_icp_ros.common.rigid import adjoint

MOTION = exp(np.array([0.4, -0.3, 0.1, 0.03, -0.05, 0.15]))
SURVEY = np.array([400_000.0, 5_000_000.0, 300.0])  # coordinates as in UTM


def hall(seed, count=20_000, noise_m=0.005):
    rng = np.random.default_rng(seed)
    return on_boxes(HALL, count, rng) + rng.normal(0, noise_m, (count, 3))


def shift(translation):
    return exp(np.r_[translation, 0, 0, 0])


def published_leaves(points, config, normal=None, inherited=False):
    """The paper's recursion: each leaf's points and its normal."""
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1]
    thickness, _, length = np.ptp(offsets @ axes, axis=0)
    if not inherited and len(points) >= 3:
        normal, inherited = axes[:, 0], thickness < config.b_min
    if length < config.b_max:
        return [(points, normal)]
    beyond = offsets @ axes[:, 2] > 0
    sides = (points[beyond], points[~beyond])
    return [leaf for side in sides for leaf in published_leaves(side, config, normal, inherited)]


@pytest.mark.parametrize("config", [Config(), Config(b_max=0.7, b_min=0.01)])
def test_the_tree_is_that_of_numpys_pca(config):
    points = hall(0, count=3000)
    tree = Tree(points, config)
    members, normals = zip(*published_leaves(points, config), strict=True)
    apart_m, twin = cKDTree(tree.leaves).query([leaf.mean(axis=0) for leaf in members])
    same = apart_m < 1e-5
    # In float32, a point on a splitting plane may fall to its other side.
    assert same.mean() > 0.99
    assert len(tree.leaves) == pytest.approx(len(members), rel=0.01)
    cosines = np.abs(np.sum(tree.normals[twin] * normals, axis=1))
    assert np.mean(cosines[same] > 0.9999) > 0.99


def test_each_leaf_is_the_mean_of_the_points_that_find_it():
    points = hall(0)
    tree = Tree(points)
    found = tree.nearest(points)
    sums = np.column_stack([np.bincount(found, column) for column in points.T])
    apart_m = np.linalg.norm(sums / np.bincount(found)[:, None] - tree.leaves, axis=1)
    assert np.mean(apart_m < 1e-5) > 0.999
    assert np.linalg.norm(points - tree.leaves[found], axis=1).max() < 0.25
    np.testing.assert_allclose(np.linalg.norm(tree.normals, axis=1), 1, atol=1e-5)


def test_leaves_of_one_scan_line_inherit_the_normal_of_their_plane():
    """Lines a metre apart, whose noise lies in the plane: alone, a leaf could not know it."""
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(5.0), np.arange(0, 5, 0.02))
    plane = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    points = moved(plane + rng.normal(0, [0.001, 0, 0.01], plane.shape), MOTION)
    inherited, own = (
        np.abs(Tree(points, Config(b_min=b_min)).normals @ MOTION[:3, 2]) for b_min in (0.1, 0.001)
    )
    assert inherited.min() > 0.9999
    assert np.median(own) < 0.5


@pytest.mark.parametrize("pose", [MOTION, shift(SURVEY) @ MOTION], ids=["near", "surveyed"])
def test_a_moved_tree_answers_moved_queries_alike(pose):
    points, queries = hall(0), hall(1)
    here, there = Tree(points), Tree(moved(points, pose))
    ours, theirs = here.nearest(queries), there.nearest(moved(queries, pose))
    apart_m = np.linalg.norm(moved(here.leaves[ours], pose) - there.leaves[theirs], axis=1)
    cosines = np.sum(here.normals[ours] @ pose[:3, :3].T * there.normals[theirs], axis=1)
    assert np.mean((apart_m < 1e-4) & (np.abs(cosines) > 0.9999)) > 0.97


@pytest.mark.parametrize(
    "points",
    [
        [[1, 2, 3]],
        [[0, 0, 0]] * 500,
        [[-1, 0, 0], [1, 0, 0]],
        np.outer(np.sqrt(range(9)), [1, 2, 3]),
    ],
    ids=["one point", "one place", "split at the origin", "a line"],
)
def test_a_cloud_without_a_surface_has_leaves_at_its_points(points):
    tree = Tree(points)
    np.testing.assert_allclose(tree.leaves[tree.nearest(points)], points, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(tree.normals, axis=1), 1, atol=1e-5)


def test_points_that_are_not_finite_are_dropped():
    points = hall(0, count=1000)
    dirty = np.insert(points, [0, 500], [[np.nan, 0, 0], [0, np.inf, 0]], axis=0)
    np.testing.assert_array_equal(Tree(dirty).leaves, Tree(points).leaves)


def test_any_finite_query_gets_a_leaf():
    tree = Tree(hall(0, count=1000))
    assert tree.nearest([]).shape == (0,)
    assert set(tree.nearest([[1e300, -1e300, 0], [1e30, 0, 0]])) <= set(range(len(tree.leaves)))
    with pytest.raises(ValueError, match="NaN"):
        tree.nearest([[np.nan, 0, 0]])


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([], "no finite point"),
        ([[np.nan] * 3], "no finite point"),
        (np.ones((9, 2)), "N x 3"),
        ([[0, 0, 0], [1e30, 0, 0]], "metres"),
        (np.broadcast_to(np.ones(3), (10**10, 3)), "limit"),
    ],
)
def test_an_unusable_cloud_is_refused(points, words):
    with pytest.raises(ValueError, match=words):
        Tree(points)
    with pytest.raises(ValueError, match=words):
        register_clouds(points, np.eye(3))


def test_results_cannot_be_written_to():
    points = hall(0, count=1000)
    tree, found = Tree(points), register_clouds(points, points)
    arrays = (tree.leaves, tree.normals, found.pose, found.information)
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    ("source_frame", "target_frame"),
    [(np.eye(4), np.eye(4)), (shift(SURVEY), shift(SURVEY)), (exp(np.full(6, 1.5)), shift(SURVEY))],
    ids=["near", "surveyed", "a scan in a surveyed map"],
)
def test_two_clouds_are_registered(source_frame, target_frame):
    source = moved(hall(1), source_frame @ np.linalg.inv(MOTION))
    guess = target_frame @ np.linalg.inv(source_frame)
    untouched = guess.copy()
    found = register_clouds(source, moved(hall(0), target_frame), guess)
    assert np.abs(moved(source, found.pose) - moved(hall(1), target_frame)).max() < 0.005
    assert found.matched_share > 0.9
    np.testing.assert_array_equal(guess, untouched)


@pytest.mark.parametrize("origin", [(0, 0, 0), (700, -300, 100)])
def test_the_information_is_that_of_point_to_plane_residuals(origin):
    """It is sum(J J') over the walls' true normals, up to the factor that stands for the noise."""
    room = on_boxes(HALL[:1], 40_000, np.random.default_rng(0))
    target = moved(room[20_000:] + origin, MOTION)
    found = register_clouds(room[:20_000] + origin, target, MOTION)
    centre, half = HALL[0]
    normals = np.eye(3)[np.argmax(np.abs(room - centre) / half, axis=1)]
    jacobians = np.hstack([normals, np.cross(room, normals)])
    whiten = np.linalg.inv(np.linalg.cholesky(jacobians.T @ jacobians))
    about_the_room = adjoint(shift(origin))
    ratios = np.linalg.eigvalsh(
        whiten @ about_the_room.T @ found.information @ about_the_room @ whiten.T
    )
    assert 0 < ratios[-1] < 1.3 * ratios[0]


def test_the_information_does_not_claim_more_than_repeated_trials_show():
    trials = [
        register_clouds(hall(seed, 5000, 0.01), hall(seed + 1, 5000, 0.01)) for seed in range(8)
    ]
    shifts_m = np.array([trial.pose[:3, 3] for trial in trials])
    sigmas_m = np.sqrt([np.diag(np.linalg.inv(trial.information))[:3] for trial in trials])
    assert 0.1 < np.sqrt(np.mean((shifts_m / sigmas_m) ** 2)) < 1.5


def test_a_plane_gives_no_information_along_itself():
    floor = np.random.default_rng(0).uniform([-5, -5, -1], [5, 5, -1], (10_000, 3))
    found = register_clouds(floor[:5000], floor[5000:] + np.array([0, 0, 0.1]))
    np.testing.assert_allclose(found.pose, shift([0, 0, 0.1]), atol=1e-3)
    assert np.diag(found.information)[[0, 1, 5]].max() < 1e-6 * found.information[2, 2]


def test_the_matched_share_is_the_overlap():
    source, target = hall(1), hall(0)
    half = register_clouds(np.vstack([source, source + 40]), target)
    assert half.matched_share == pytest.approx(0.5, abs=0.05)
    apart = register_clouds(source, target + 40)
    assert apart.matched_share == 0
    np.testing.assert_allclose(apart.pose, np.eye(4), atol=1e-9)
    np.testing.assert_array_equal(apart.information, 0)


def test_a_guess_typed_with_few_digits_gives_a_rigid_pose():
    source = moved(hall(1), np.linalg.inv(MOTION))
    rotation = register_clouds(source, hall(0), MOTION.round(4)).pose[:3, :3]
    np.testing.assert_allclose(rotation.T @ rotation, np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    "guess",
    [np.eye(3), np.eye(4) * np.nan, np.diag([2, 2, 2, 1]), np.diag([1, 1, -1, 1]), MOTION.T],
    ids=["3 x 3", "NaN", "scaled", "mirrored", "transposed"],
)
def test_a_guess_that_is_no_rigid_motion_is_refused(guess):
    with pytest.raises(ValueError, match="guess"):
        register_clouds(np.eye(3), np.eye(3), guess)
