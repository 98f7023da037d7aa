"""Look-ups between frames, as tf2 answers them."""

from types import SimpleNamespace

import numpy as np
import pytest
from drive import rigid

from mad_icp_ros.common.rigid import quaternion_of
from mad_icp_ros.common.transform_history import TransformHistory

A, B, C = rigid((1, 2, 3), (10, 20, 30)), rigid((0, -1, 0.5), (180, 0, 45)), rigid((4, 0, 0))


def message(seconds, parent, child, pose, scale=1.0):
    stamp = SimpleNamespace(sec=int(seconds), nanosec=round(seconds % 1 * 1e9))
    return SimpleNamespace(
        header=SimpleNamespace(stamp=stamp, frame_id=parent),
        child_frame_id=child,
        transform=SimpleNamespace(
            translation=SimpleNamespace(**dict(zip("xyz", pose[:3, 3], strict=True))),
            rotation=SimpleNamespace(
                **{k: scale * v for k, v in zip("xyzw", quaternion_of(pose), strict=True)}
            ),
        ),
    )


@pytest.fixture(params=["add", "add_moving"])
def tree(request):
    tree = TransformHistory()
    tree.receive = getattr(tree, request.param)
    return tree


def test_look_ups_go_up_down_and_across_the_tree(tree):
    for link in (("base", "mast", A), ("mast", "lidar", B), ("/base", "/imu", C)):
        tree.receive(message(0, *link))
    np.testing.assert_allclose(tree.lookup("base", "lidar"), A @ B, atol=1e-12)
    np.testing.assert_allclose(tree.lookup("lidar", "base"), np.linalg.inv(A @ B), atol=1e-12)
    np.testing.assert_allclose(tree.lookup("imu", "lidar"), np.linalg.inv(C) @ A @ B, atol=1e-12)
    assert not tree.moves("imu", "lidar")


def test_the_newest_message_wins_after_time_has_jumped_back(tree):
    tree.receive(message(100, "base", "lidar", A))
    tree.receive(message(1, "base", "lidar", B))
    np.testing.assert_allclose(tree.lookup("base", "lidar"), B, atol=1e-12)


@pytest.mark.parametrize("source", ["unknown", "elsewhere", "ring_a", ""])
def test_frames_that_are_not_linked_give_nothing(tree, source):
    ring = [("ring_a", "ring_b", A), ("ring_b", "ring_a", A)]
    for link in (("base", "lidar", A), ("world", "elsewhere", B), *ring):
        tree.receive(message(0, *link))
    assert tree.lookup("base", source) is None
    assert tree.lookup_at("base", source, np.array([0])) is None


@pytest.mark.parametrize(
    ("x", "scale", "expected"),
    [(0.0, 0.99, B), (0.0, 5.0, B), (0.0, 0.0, A), (0.0, np.nan, A), (np.nan, 1.0, A)],
)
def test_quaternions_are_normalised_and_broken_transforms_ignored(tree, x, scale, expected):
    tree.receive(message(0, "base", "lidar", A))
    broken = message(1, "base", "lidar", B, scale)
    broken.transform.translation.x = x
    tree.receive(broken)
    np.testing.assert_allclose(tree.lookup("base", "lidar"), expected, atol=1e-12)


def test_a_joint_is_interpolated_then_carried_on_for_a_moment_and_then_held():
    def joint(seconds):
        return rigid((0, 0, seconds), (0, 0, 300 * seconds))

    tree = TransformHistory([message(0, "base", "imu", C), message(0, "motor", "lidar", B)])
    for seconds in np.arange(10, 12.05, 0.1):
        tree.add_moving(message(seconds, "base", "motor", joint(seconds)))
    assert tree.moves("imu", "lidar")
    assert not tree.moves("motor", "lidar")
    times_s = np.linspace(10.01, 12.1, 40)
    found = tree.lookup_at("imu", "lidar", (times_s * 1e9).astype(np.int64))
    np.testing.assert_allclose(found, [np.linalg.inv(C) @ joint(t) @ B for t in times_s], atol=1e-6)
    for far_s in (13, 1):
        found = tree.lookup_at("base", "motor", np.array([far_s * 10**9]))
        np.testing.assert_allclose(found[0], joint(12), atol=1e-9)


@pytest.mark.parametrize("is_static_first", [True, False])
def test_a_second_parent_serves_only_where_the_static_one_does_not(is_static_first):
    """Unitree's driver hangs the cloud's frame under its IMU's, with each sample."""
    tree = TransformHistory([message(0, "base", "lidar", A)] * is_static_first)
    for seconds in (1, 2):
        tree.add_moving(message(seconds, "imu_initial", "imu", rigid((0, 0, 0), (seconds, 0, 0))))
        tree.add_moving(message(seconds, "imu", "lidar", B))
    tree.add(message(0, "base", "lidar", A))
    np.testing.assert_allclose(tree.lookup("base", "lidar"), A, atol=1e-12)
    np.testing.assert_allclose(tree.lookup("imu", "lidar"), B, atol=1e-12)
    assert not tree.moves("base", "lidar")
    assert tree.double_parents("lidar") == {"lidar": ("base", "imu")}
    assert tree.double_parents("base") == {}


def test_a_moving_parent_that_leads_to_the_base_is_used_beside_a_static_one():
    tree = TransformHistory([message(0, "housing", "lidar", A)])
    for seconds, pose in (1, B), (2, C):
        tree.add_moving(message(seconds, "base", "lidar", pose))
    found = tree.lookup_at("base", "lidar", np.array([1, 2]) * 10**9)
    np.testing.assert_allclose(found, [B, C], atol=1e-6)
