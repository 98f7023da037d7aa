"""The cloud and the grid show what stands in the world, and nothing else."""

import dataclasses

import numpy as np
import pytest
import yaml
from loops import THIN, aisle, read_pcd

from mad_icp_ros import Mapper, Odometry
from mad_icp_ros.estimation.tracker import Tracker
from mad_icp_ros.parameters.estimator import Config
from mad_icp_ros.sim.drifting import drifting_odometry, map_with_drift
from mad_icp_ros.sim.motion import PITCH, Trajectory, clock, rigid
from mad_icp_ros.sim.scene import Scene
from mad_icp_ros.sim.shapes import VELOCITY, Kind, Shapes

OCCUPIED, UNKNOWN, FREE = 0, 205, 254


def shades(folder, x, y):
    """The pixels of the saved grid within two spans, found as map_server would."""
    about = yaml.safe_load((folder / "map.yaml").read_text())
    _, size, _, pixels = (folder / about["image"]).read_bytes().split(b"\n", 3)
    image = np.frombuffer(pixels, np.uint8).reshape([int(n) for n in size.split()[::-1]])
    columns, rows = ((np.array([x, y]).T - about["origin"][:2]) / about["resolution"]).T.astype(int)
    return image[::-1][slice(*rows), slice(*columns)]


def hall_with_a_ramp():
    """Along x: 8 m of floor, a ramp of 12 % with open sides, and a deck 1.2 m high."""
    shapes, times = Shapes(), clock(14.5)
    shapes.enclose((-4, 28), (-5, 5), (0, 4.5))
    shapes.add(Kind.BOX, (13, 0, 0.1), (10.1, 4, 1), (0, -np.arctan(0.12), 0))
    shapes.block((18, 28), (-5, 5), (0, 1.2))
    shapes.block((4, 4.6), (2, 2.6), (0, 0.35))  # a low box
    shapes.block((5, 5.4), (-5, 5), (2.2, 2.6))  # a beam overhead
    shapes.block((1, 3), (-4, -3), (0, 2.5))  # a closed cabinet
    track = np.zeros((len(times), 6))
    track[:, 0] = 1.5 * times
    track[:, 2] = np.interp(track[:, 0], (8, 18), (0, 1.2))
    track[:, PITCH] = -np.gradient(track[:, 2], track[:, 0])
    return Scene("ramp", 0, 14, THIN, shapes.table(), Trajectory(track), rigid((0, 0, 0.8)))


@pytest.mark.parametrize("base_height_m", [0.0, 0.8])
def test_the_grid_has_obstacles_in_a_band_above_the_floor(tmp_path, base_height_m):
    scene, mapper, lift = hall_with_a_ramp(), Mapper(), rigid((0, 0, base_height_m))
    down = np.linalg.inv(lift)
    for estimate, scan in drifting_odometry(scene, np.zeros(6)):
        estimate = dataclasses.replace(estimate, pose=down @ estimate.pose @ lift)
        mapper.add(estimate, scan, down @ scene.base_from_sensor)
    mapper.finish().save(tmp_path)
    assert (shades(tmp_path, (-2, 25), (-1.5, 1.5)) == FREE).all()  # floor, beam, ramp and deck
    assert (shades(tmp_path, (3.9, 4.7), (1.9, 2.7)) == OCCUPIED).sum() > 25
    assert (shades(tmp_path, (-2, 7), (4.85, 5.15)) == OCCUPIED).any(axis=0).all()
    assert (shades(tmp_path, (1.3, 2.7), (-3.8, -3.3)) == UNKNOWN).all()


def test_people_who_walk_leave_no_trail(tmp_path):
    scene, site = aisle()

    def in_the_aisle(points):
        x, y, z = points[:, :3].T
        return np.count_nonzero((abs(x) < 12) & (abs(y - 1.1) < 0.2) & (z > 0.15) & (z < 2))

    # The same person, standing still in that aisle.
    shapes = scene.shapes.copy()
    shapes[np.flatnonzero(shapes[:, VELOCITY].any(axis=1))[0], 1] = 5.0
    shapes[:, VELOCITY] = 0
    still = map_with_drift(dataclasses.replace(scene, shapes=shapes, duration_s=8)).site
    assert in_the_aisle(still.points(0.05)) > 100
    assert in_the_aisle(site.points(0.05)) < 0.2 * in_the_aisle(still.points(0.05))


def test_the_cloud_keeps_each_points_intensity_and_leaves_out_the_first_scan(tmp_path):
    scene = hall_with_a_ramp()
    odometry, mapper = Odometry(Config(min_range=2.0, threads=1)), Mapper()
    for index in range(20):
        scan = scene.scan(index)
        heights_m = scan.points[:, 2] if index else np.full(len(scan.points), 99.0)
        estimate = odometry.register(scan.points, scan.stamp_ns, scan.offsets)
        mapper.add(estimate, odometry.deskewed(heights_m))
    mapper.finish().save(tmp_path)
    cloud = read_pcd(tmp_path / "map.pcd")
    assert len(cloud) > 3000
    assert np.abs(cloud[:, 3] - cloud[:, 2]).max() < 0.15


def test_intensities_follow_the_points_past_the_self_filter():
    points = hall_with_a_ramp().scan(0).points.copy()
    points[::50] = np.nan
    tracker = Tracker(Config(max_range=9.0))
    tracker.set_self_filter([0, -6, -1, 3, 0, 3], rigid((0.5, 0, 0.8), (0.3, 0, 0)))
    tracker.register(points, 0)
    kept = tracker.deskewed(points[:, 1])
    assert 1000 < len(kept) < 0.9 * len(points)
    assert (kept[:, 3] == kept[:, 1]).all()


@pytest.mark.parametrize("points", [np.ones((5, 2)), np.ones(6), [["a", "b", "c"]]])
def test_points_of_a_wrong_shape_are_refused(points):
    estimate, _ = next(drifting_odometry(hall_with_a_ramp(), np.zeros(6)))
    with pytest.raises(ValueError, match="points"):
        Mapper().add(estimate, points)


@pytest.mark.parametrize("point", [(np.nan, 0, 0), (0, 0, 0), (1e30, 0, 0), (400, 0, 0), (0, 0, 1)])
def test_useless_scans_leave_the_trajectory_whole(point):
    run = list(drifting_odometry(hall_with_a_ramp(), np.zeros(6)))
    mapper = Mapper()
    for estimate, _ in run:
        mapper.add(estimate, np.tile(point, (7, 1)))
    site = mapper.finish()
    assert site.poses == pytest.approx(np.array([estimate.pose for estimate, _ in run]))
    assert np.isfinite(site.points()).all()
