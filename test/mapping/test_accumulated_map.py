import tracemalloc

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.mapping.accumulated_map import AccumulatedMap


def pose_at(x, yaw=0.0):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("z", yaw).as_matrix()
    pose[0, 3] = x
    return pose


def ground(count, seed=0):
    return np.random.default_rng(seed).uniform([-5, -5, 0], [5, 5, 0.01], (count, 3))


def voxels(points, size):
    return sorted(map(tuple, np.floor(points.astype(np.float32) / size).astype(int)))


@pytest.mark.parametrize("start_m", [0.0, 300_000.0])
def test_keeps_exactly_one_point_of_each_voxel(start_m):
    accumulated, everything = AccumulatedMap(0.25, 10**6), []
    for scan in range(40):
        points, pose = ground(1000, scan), pose_at(start_m + 0.1 * scan, yaw=scan)
        accumulated.add(points, pose)
        everything.append(points @ pose[:3, :3].T + pose[:3, 3])
    assert voxels(accumulated.points(), 0.25) == sorted(
        set(voxels(np.concatenate(everything), 0.25))
    )


def test_a_full_map_becomes_coarser_and_still_covers_the_whole_path():
    limit, points = 100_000, ground(5000)
    accumulated = AccumulatedMap(0.02, limit)
    tracemalloc.start()
    for scan in range(150):
        accumulated.add(points, pose_at(10.0 * scan))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80 * limit
    assert limit / 4 < len(accumulated.points()) <= limit
    path_points = np.concatenate([points[:20] + np.array([10.0 * n, 0, 0]) for n in range(150)])
    assert cKDTree(accumulated.points()).query(path_points)[0].max() < 3 * accumulated.resolution_m


@pytest.mark.parametrize("count", [0, 500])
def test_saves_ply_and_pcd(tmp_path, count):
    plyfile = pytest.importorskip("plyfile", reason="plyfile, the oracle, is not installed")
    accumulated = AccumulatedMap(0.01, 1000)
    accumulated.add(ground(count), pose_at(3.0))
    assert accumulated.save(tmp_path / "map.PLY") == accumulated.save(tmp_path / "map.pcd") == count

    vertices = plyfile.PlyData.read(tmp_path / "map.PLY")["vertex"]
    assert np.array_equal(np.column_stack([vertices[axis] for axis in "xyz"]), accumulated.points())
    header, body = (tmp_path / "map.pcd").read_bytes().split(b"DATA binary\n")
    assert f"POINTS {count}\n".encode() in header
    assert np.array_equal(np.frombuffer(body, "<f4").reshape(-1, 3), accumulated.points())


def test_refuses_another_format(tmp_path):
    with pytest.raises(InputError, match=r"\.pcd, \.ply, \.las or \.laz"):
        AccumulatedMap(0.1, 10).save(tmp_path / "map.e57")
    assert not list(tmp_path.iterdir())
