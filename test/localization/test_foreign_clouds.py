"""Other programs' clouds give sound grids and poses, or say what they lack."""

import numpy as np
import pytest
from loops import THIN
from revisit import errors, follow, statuses
from sites import along_x, cells, garage, workshop

from mad_icp_ros import Localizer
from mad_icp_ros.localization.localizer import stored_map_of
from mad_icp_ros.mapping.cloud.files import write_cloud
from mad_icp_ros.mapping.globe.datum import ecef_of
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED
from mad_icp_ros.parameters.mapping import MappingConfig
from mad_icp_ros.sim.motion import rigid

NORTH_WALL = (-3, 15), (5.7, 6.3)


def surveyed(shapes, voxel_m=0.1):
    """By a sensor that looks all round, as the mean of each voxel."""
    mounts = [rigid((0, 0, 1.4), (0, 0, roll)) for roll in (0, 0.6, -0.6, 1.3)]
    scenes = [along_x(shapes, 11, mount=mount) for mount in mounts]
    scans = [scene.scan(index) for scene in scenes for index in range(0, 110, 4)]
    points = np.vstack([scan.points @ scan.pose[:3, :3].T + scan.pose[:3, 3] for scan in scans])
    voxels = np.unique(np.floor(points / voxel_m + 0.3) @ [1, 2**14, 2**28], return_inverse=True)[1]
    return (
        np.column_stack([np.bincount(voxels, axis) for axis in points.T])
        / np.bincount(voxels)[:, None]
    )


@pytest.fixture(scope="module")
def cloud():
    return surveyed(workshop())


def opened(path, points=None):
    if points is not None:
        write_cloud([points], path)
    return (localizer := Localizer(path)), stored_map_of(localizer).grids(MappingConfig())


def assert_is_found(localizer, map_from_world=None):
    results = follow(localizer, scene := along_x(workshop(), 4, THIN))
    assert statuses(results).endswith("L" * 10)
    assert (
        errors(results, scene, np.eye(4) if map_from_world is None else map_from_world) < (0.2, 1.5)
    ).all()
    return results[-1]


def test_a_thin_cloud_has_walls_without_gaps(tmp_path):
    localizer, (grid,) = opened(tmp_path / "site.pcd", surveyed(workshop(), 0.5))
    assert_is_found(localizer)
    assert (cells(grid, *NORTH_WALL) == OCCUPIED).any(axis=0).all()
    assert (cells(grid, (0, 10), (-2, 2)) == FREE).all()
    assert "m apart" in grid.warning


def test_a_cloud_without_its_ground_has_walls_and_nothing_free(cloud, tmp_path):
    localizer, (grid,) = opened(tmp_path / "site.pcd", cloud[cloud[:, 2] > 0.1])
    assert_is_found(localizer)
    assert (cells(grid, *NORTH_WALL) == OCCUPIED).any(axis=0).all()
    assert (FREE in grid.cells, "has no floor" in grid.warning) == (False, True)


def test_both_levels_of_a_floor_are_free_with_an_edge_between(tmp_path):
    shapes = workshop(low=-1)
    shapes.block((-4, 16), (-5, 1), (-1, 0))
    _, (grid,) = opened(tmp_path / "site.pcd", surveyed(shapes))
    assert all((cells(grid, (2, 10), y) == FREE).all() for y in ((-2, 0.5), (2.5, 4)))
    assert (cells(grid, (2, 10), (0.5, 2.2)) == OCCUPIED).any(axis=0).all()


def test_a_cloud_of_two_storeys_has_two_grids(tmp_path):
    _, (ground, deck) = opened(tmp_path / "site.pcd", garage()[1].points(0.1))
    box = (10, 11), (-3, -1.9)
    assert (OCCUPIED in cells(ground, *box), OCCUPIED in cells(deck, *box)) == (False, True)
    assert all((cells(grid, (0, 15), (-1, 1)) == FREE).all() for grid in (ground, deck))


def test_a_folder_of_tiles_in_any_formats_is_one_map(cloud, tmp_path):
    pytest.importorskip("laspy", reason="needs the extra `offline`")
    for number, kind in enumerate(["pcd", "PLY", "las", "laz"]):
        write_cloud([cloud[(cloud[:, 0] + 4.5) // 5.25 == number]], tmp_path / f"{number}.{kind}")
    (tmp_path / "pointcloud_map_metadata.yaml").write_text("x_resolution: 20\n")
    localizer, (grid,) = opened(tmp_path)
    assert_is_found(localizer)
    assert (cells(grid, *NORTH_WALL) == OCCUPIED).any(axis=0).all()


def write_las(path, places, crs):
    laspy = pytest.importorskip("laspy", reason="needs the extra `offline`")
    import pyproj

    header = laspy.LasHeader(point_format=3, version="1.2")
    header.offsets, header.scales = places[0].round(), np.full(3, 0.001)
    header.add_crs(pyproj.CRS(crs))
    data = laspy.LasData(header)
    data.x, data.y, data.z = places.T
    data.write(path)
    return pyproj.Transformer.from_crs(crs, 4326)


@pytest.mark.parametrize(
    ("crs", "unit_m", "corner"),
    [(32632, 1.0, (691_234, 5_336_789, 512)), (2263, 1200 / 3937, (987_000, 213_000, 30))],
    ids=["UTM", "New York, in feet"],
)
def test_a_surveyors_las_file_gives_poses_in_metres_and_on_the_earth(
    cloud, tmp_path, crs, unit_m, corner
):
    to_earth = write_las(tmp_path / "site.las", cloud / unit_m + corner, crs)
    found = assert_is_found(Localizer(tmp_path / "site.las"), rigid(np.multiply(corner, unit_m)))
    expected = [*to_earth.transform(*found.pose[:2, 3] / unit_m), found.pose[2, 3]]
    assert np.ptp(ecef_of(np.array([found.geodetic, expected])), axis=0).max() < 0.01


def test_a_las_file_in_degrees_or_cut_short_is_refused(cloud, tmp_path):
    write_las(tmp_path / "degrees.las", cloud + np.array([11, 48, 0]), 4326)
    for kind in ("las", "laz"):
        write_cloud([cloud], path := tmp_path / f"cut.{kind}")
        path.write_bytes(path.read_bytes()[:50_000])
    for name, words in {
        "degrees.las": "is not projected",
        "cut.las": "cut.las",
        "cut.laz": "cut.laz",
    }.items():
        with pytest.raises(ValueError, match=words):
            Localizer(tmp_path / name)


@pytest.mark.parametrize("given_z", [0.0, -0.35])
def test_an_upper_floor_is_not_taken_for_the_ceiling_under_it(tmp_path, cloud, given_z):
    is_floor = np.abs(cloud[:, 2]) < 0.05
    ceiling_below = cloud[is_floor] - (0, 0, 0.35)
    is_kept = ~is_floor | (np.sin(2 * cloud[:, 0]) * np.sin(2 * cloud[:, 1]) > 0.3)
    write_cloud([np.vstack([cloud[is_kept], ceiling_below])], tmp_path / "site.pcd")
    localizer = Localizer(tmp_path / "site.pcd")
    localizer.set_pose(0, 0, 0, z=given_z)
    assert assert_is_found(localizer).pose[2, 3] == pytest.approx(0, abs=0.03)
