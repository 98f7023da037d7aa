"""The cloud of `mad-icp map` is sharp, dense and level, and stays so from edition to edition."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from loops import THIN, read_pcd
from sites import DENSE, along_x, cells, grids_of, workshop

from mad_icp_ros import Localizer, Map, Mapper
from mad_icp_ros.commands.cli import main
from mad_icp_ros.mapping.geometry import tilt_of
from mad_icp_ros.mapping.grid.occupancy import FREE
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.drifting import drifting_odometry, true_poses
from mad_icp_ros.sim.gnss import RTK, WORLD
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.shapes import Kind

pytest.importorskip("rosbags", reason="needs the extra `offline`")
FINE = "--map-resolution", "0.03"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """Someone crosses the workshop at x = 12."""
    shapes = workshop()
    shapes.stand(Kind.CYLINDER, (12, -3.5, 0), (0.4, 0.4, 1.8), velocity=(0, 1.3, 0))
    return write_bag(
        along_x(shapes, 6), tmp_path_factory.mktemp("bag"), extrinsics=True, receiver=RTK
    )


@pytest.fixture(scope="module")
def dense(bag, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dense")
    options = "--gnss-topic", "/fix", "--map", "laz", "--crop", "0", "0", "20", "20"
    assert main(["map", str(bag), "--out", str(folder), *FINE, *options]) == 0
    return folder


def test_the_cloud_is_of_every_scan_and_has_no_trail(dense):
    x, y, z, _ = read_pcd(dense / "map.pcd").T
    assert len(x) > 1.8 * len(Map.load(dense).points(0.03))
    assert (
        np.count_nonzero((abs(x - 12) < 0.5) & (abs(y) < 3) & (z > 0.2) & (z < 2)) < 300
    )  # of 9000
    page = (dense / "report.html").read_text()
    assert all(title in page for title in ("from above", "Sections across", "Thickness of the"))
    assert 1 < json.loads((dense / "summary.json").read_text())["thickness_mm"] < 25


def test_later_editions_keep_the_dense_cloud(mad_icp, bag, dense, tmp_path):
    site, count = shutil.copytree(dense, tmp_path / "site"), len(read_pcd(dense / "map.pcd"))
    mad_icp("map", site, "--out", site, "--set", "grid_max_height=1")
    Map.load(site).save(site)
    assert (site / "map.pcd").read_bytes() == (dense / "map.pcd").read_bytes()

    later = write_bag(along_x(workshop(), 2, THIN), tmp_path, extrinsics=True)
    assert "2 of 2 visits" in mad_icp("map", later, "--extend", site, "--out", site).out
    assert 0.97 * count < len(read_pcd(site / "map.pcd")) < 1.3 * count
    span = Map.load(site).stamps_ns[[-3, -1]] / 1e9
    assert (
        "only the keyframes' points"
        in mad_icp("map", site, "--out", site, "--leave-out", *span).err
    )


def test_a_laz_file_is_in_utm_and_is_read_back_in_the_maps_frame(dense):
    laspy = pytest.importorskip("laspy", reason="needs the extra `offline`")
    import pyproj

    data, rows = laspy.read(dense / "map.laz"), read_pcd(dense / "map.pcd")
    assert (data.header.parse_crs().to_epsg(), len(data)) == (32632, len(rows))
    geodetic = pyproj.Transformer.from_crs(32632, 4326).transform(data.x[::999], data.y[::999])
    in_world = WORLD.in_map(np.column_stack([*geodetic, data.z[::999]]))
    assert in_world == pytest.approx(rows[::999, :3], abs=0.25)
    assert len(laspy.read(dense / "crop.laz")) == np.count_nonzero((rows[:, :2] >= 0).all(axis=1))

    localizer, scene = Localizer(dense / "map.laz"), along_x(workshop(), 3, THIN)
    for estimate, scan in drifting_odometry(scene, np.zeros(6)):
        found = localizer.add(estimate, scan, scene.base_from_sensor)
    assert found.pose == pytest.approx(true_poses(scene)[-1], abs=0.15)
    assert WORLD.in_map(found.geodetic[None])[0] == pytest.approx(
        true_poses(scene)[-1, :3, 3], abs=0.15
    )


def test_a_run_writes_las_too_and_a_crop_must_be_a_rectangle(mad_icp, bag, tmp_path):
    laspy = pytest.importorskip("laspy", reason="needs the extra `offline`")
    assert mad_icp("run", bag, "--out", tmp_path, "--map", "las").status == 0
    assert np.ptp(np.array(laspy.read(tmp_path / "map.las").x)) == pytest.approx(20, abs=0.3)
    assert "no rectangle" in mad_icp("map", bag, "--out", tmp_path, "--crop", 1, 0, "nan", 1).err


def test_a_saved_map_is_shown(mad_icp, dense, tmp_path, monkeypatch):
    chunks = pytest.importorskip("rerun.chunk", reason="needs the extra `view`")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    site = shutil.copytree(dense, tmp_path / "site")
    assert mad_icp("view", site).status == 0
    shown = {chunk.entity_path for chunk in chunks.RrdReader(site / "view.rrd").stream()}
    assert {"/map/cloud/0", "/map/path"} <= shown
    assert "holds no saved map" in mad_icp("view", tmp_path).err


def test_a_live_map_is_refined_afterwards_and_only_once(mad_icp, tmp_path):
    scene, mapper, rng = along_x(workshop()), Mapper(), np.random.default_rng(0)
    for index, (estimate, scan) in enumerate(drifting_odometry(scene, np.zeros(6))):
        jitter = rigid(*rng.normal(0, [[0.01], [0.004]], (2, 3)) * bool(index))
        mapper.add(
            dataclasses.replace(estimate, pose=estimate.pose @ jitter), scan, scene.base_from_sensor
        )
    mapper.finish().save(tmp_path)

    def floor_mm():
        x, y, z, _ = Map.load(tmp_path).points(0.01).T
        return 1e3 * z[(abs(z) < 0.2) & (abs(x - 6) < 5) & (abs(y) < 3)].std()

    before_mm = floor_mm()
    assert mad_icp("map", tmp_path, "--out", tmp_path, "--refine").status == 0
    assert floor_mm() < 0.4 * before_mm
    assert Map.load(tmp_path).poses[0] == pytest.approx(np.eye(4), abs=1e-9)
    assert "refined already" in mad_icp("map", tmp_path, "--out", tmp_path, "--refine").err


def of_the_sensor(scene, **options):
    """With no mount: the estimates are the sensor's own."""
    mapper, mount = Mapper(**options), scene.base_from_sensor
    for estimate, scan in drifting_odometry(scene, np.zeros(6)):
        mapper.add(
            dataclasses.replace(estimate, pose=np.linalg.solve(mount, estimate.pose @ mount)), scan
        )
    return mapper.finish()


@pytest.mark.parametrize(
    ("pitch_deg", "roll_deg", "level_map", "is_levelled"),
    [
        (35, 0, "auto", True),
        (0, 180, "auto", True),
        (15, 170, "auto", True),
        (1, 0, "auto", False),
        (1, 0, "always", True),
        (20, 0, "never", False),
    ],
)
def test_a_plainly_tilted_map_is_levelled(pitch_deg, roll_deg, level_map, is_levelled):
    mount = rigid((0, 0, 0.7), np.radians([0, pitch_deg, roll_deg]))
    site = of_the_sensor(along_x(workshop(), 8, DENSE, mount), level_map=level_map)
    if not is_levelled:
        assert site.poses[0] == pytest.approx(np.eye(4), abs=1e-9)
        return
    assert np.degrees(tilt_of(site.poses[0] @ np.linalg.inv(mount))) < 0.3
    assert site.points()[:, :3].min(axis=0) == pytest.approx([-4, -5, -0.7], abs=0.15)
    assert (cells(grids_of(site)[0], (3, 8), (-1.5, 1.5)) == FREE).all()


def test_the_command_says_that_it_levelled_and_the_same_sensor_is_localised(mad_icp, tmp_path):
    bag = write_bag(along_x(workshop(), 5, mount=rigid((0, 0, 0.7), (0, 0, np.pi))), tmp_path)
    assert "levelled by its floors and walls" in mad_icp("map", bag, "--out", tmp_path / "site").out
    assert mad_icp("localize", tmp_path / "site", bag, "--out", tmp_path / "out").status == 0
    found, mapped = (np.loadtxt(tmp_path / name / "trajectory.tum")[-1] for name in ("out", "site"))
    assert found[:4] == pytest.approx(mapped[:4], abs=0.05)
