"""Nothing dangerous is free, nothing drivable is blocked, and a user's edits last."""

import dataclasses
import shutil

import numpy as np
import pytest
from loops import THIN
from revisit import saved, visit
from sites import along_x, cells, garage, grids_of, mapped, workshop

from mad_icp_ros import Map, Mapper
from mad_icp_ros.mapping.grid.edits import NO_EDITS, write_edits
from mad_icp_ros.mapping.grid.files import read_grid, read_grids, write_grid
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED, Grid, Storey, grid_at
from mad_icp_ros.sim.drifting import drifting_odometry, fed
from mad_icp_ros.sim.motion import rigid
from mad_icp_ros.sim.shapes import Kind


def test_random_halls_are_free_only_where_a_robot_can_drive(bench_folder):
    from bench.grids import grid_counts
    from bench.trial import Trial

    counts = sum(
        (grid_counts(Trial(seed=1), run)[1] for run in (1, 2)), grid_counts(Trial(1), 0)[1]
    )
    assert (
        counts["Dangerous, free"] + counts["Dangerous, free unrefined"]
        < 0.002 * counts["Dangerous"]
    )
    assert (
        min(counts["Drivable, free"], counts["Drivable, free unrefined"])
        > 0.98 * counts["Drivable"]
    )


def test_a_ramp_is_free_and_its_sides_and_the_edge_of_its_platform_are_not():
    shapes = workshop(low=-0.8)
    shapes.block((-4, 2), (-5, 6), (-0.8, 0))
    shapes.add(Kind.BOX, (5.95, 0, -0.9), (8.04, 2, 1), (0, np.arctan(0.1), 0))
    (grid,) = grids_of(mapped(along_x(shapes, 11, THIN, heights=((2, 10), (0, -0.8)))))
    assert (cells(grid, (0, 13), (-0.7, 0.7)) == FREE).all()
    for side in ((0.7, 1.4), (-1.4, -0.7)):
        assert (cells(grid, (2, 6), side) == OCCUPIED).any(axis=0).all()
    assert (cells(grid, (1.3, 2.3), (1, 4)) == OCCUPIED).any(axis=1).all()


def test_stairs_of_low_steps_are_not_free():
    shapes = workshop()
    for step in range(8):
        shapes.block((4, 7), (2 + 0.3 * step, 6), (0, 0.12 * (step + 1)))
    (grid,) = grids_of(mapped(along_x(shapes, mount=rigid((0, 0, 1.2)))))
    assert not (cells(grid, (4.2, 6.8), (2.6, 3.2)) == FREE).all(axis=0).any()


def test_a_low_kerb_is_driven_over():
    shapes = workshop()
    shapes.block((-4, 16), (2, 4), (0, 0.08))
    (grid,) = grids_of(mapped(along_x(shapes)))
    assert (cells(grid, (3, 9), (0, 3.8)) == FREE).all()


@pytest.mark.parametrize("distance_m", [1.0, 2.5])
def test_a_pane_of_glass_is_occupied_also_after_a_further_visit(distance_m):
    def with_pane(_, points):
        is_square = points[:, 1] > np.cos(np.radians(7)) * np.linalg.norm(points, axis=1)
        return np.where(is_square[:, None], points * distance_m / points[:, 1:2].clip(0.1), points)

    site = mapped(along_x(workshop()), with_pane)
    updated = site.merge(fed(Mapper(), along_x(workshop()), day=1).finish())
    assert not updated.apart
    for each in (site, updated):
        pane = cells(grids_of(each)[0], (1, 8), (distance_m - 0.1, distance_m + 0.1))
        assert (pane == OCCUPIED).any(axis=0).all()


@pytest.mark.parametrize("kind", [Kind.BOX, Kind.CYLINDER])
def test_someone_who_walks_alongside_is_no_pane(kind):
    shapes = workshop()
    shapes.stand(kind, (0, 2, 0), (0.3, 0.5, 1.8), velocity=(1.2, 0, 0))
    (grid,) = grids_of(mapped(along_x(shapes)))
    assert np.mean((cells(grid, (1, 9), (1.5, 2.5)) == OCCUPIED).any(axis=0)) < 0.1


def test_a_door_that_opened_is_open():
    shapes = workshop()
    for y in ((-5, -0.4), (0.5, 6)):
        shapes.block((5, 5.1), y, (0, 2.8))
    opened = along_x(shapes)
    shapes.block((5.05, 5.09), (-0.4, 0.5), (0, 2))
    before, mapper = along_x(shapes), Mapper()
    runs = (drifting_odometry(scene, np.zeros(6)) for scene in (before, opened))
    for index, (shut, open_) in enumerate(zip(*runs, strict=True)):
        mapper.add(*(shut if index < 33 else open_), opened.base_from_sensor)
    (grid,) = grids_of(mapper.finish())
    assert (cells(grid, (4.5, 5.6), (-0.25, 0.35)) == FREE).all()
    assert (cells(grid, (4.9, 5.2), (0.55, 3)) == OCCUPIED).any(axis=1).all()


def test_a_sensor_that_never_sees_the_floor_frees_by_rays_and_says_so():
    (grid,) = grids_of(mapped(along_x(workshop()), lambda _, points: points[points[:, 2] > 0]))
    assert "hardly sees the floor" in grid.warning
    assert (cells(grid, (0, 10), (-2, 2)) == FREE).all()


def test_each_storey_has_a_grid_and_both_have_the_ramp(tmp_path):
    garage()[1].save(tmp_path)
    ground, deck = grids = read_grids(tmp_path)
    assert sorted(file.name for file in tmp_path.glob("*.pgm")) == ["map.pgm", "map_up_1.pgm"]
    for own, other, x, y in (
        (ground, deck, (6, 7), (1.9, 3)),
        (deck, ground, (10, 11), (-3, -1.9)),
    ):
        assert (cells(own, x, y) == OCCUPIED).sum() > 20
        assert (cells(other, x, y) == FREE).all()
    assert (cells(ground, (10.5, 23), (5, 7)) == FREE).all()
    assert (cells(deck, (-2, 13.5), (5, 7)) == FREE).all()

    shown, numbers = None, []
    for pose in garage()[1].poses:
        shown = grid_at(grids, pose[:3, 3], shown)
        numbers.append(shown.storey.number)
        assert shown.values_at(pose[None, :2, 3]) == FREE
    assert (numbers[0], np.abs(np.diff(numbers)).sum()) == (0, 1)

    Map.load(saved()[0]).save(tmp_path)
    assert len(read_grids(tmp_path)) == 1


def paint(path, x, y, value):
    grid = read_grid(path)
    places = np.stack(np.meshgrid(np.arange(*x, 0.01), np.arange(*y, 0.01)), axis=-1)
    grid.cells[grid.cells_of(places.reshape(-1, 2))[1]] = value
    write_grid(grid, path.parent)


BARRIER = (2.0, 2.2), (-0.3, 0.3)  # across the route


def test_edits_outlive_deriving_extending_and_merging_until_they_are_undone(mad_icp, tmp_path):
    site = shutil.copytree(saved()[0], tmp_path / "site")
    wall_m = (grid := read_grid(site / "map.yaml")).places_of(grid.cells == OCCUPIED)[500]
    hole = np.column_stack([wall_m - 0.3, wall_m + 0.3])
    paint(site / "map.yaml", *BARRIER, OCCUPIED)
    paint(site / "map.yaml", *hole, FREE)

    def assert_has_edits(folder):
        grid = read_grid(folder / "map.yaml")
        assert (cells(grid, *BARRIER) == OCCUPIED).all()
        assert (cells(grid, *(hole + np.array([0.1, -0.1]))) == FREE).all()

    for resolution_m in (0.1, 0.025, 0.05):
        mad_icp("map", site, "--out", site, "--set", f"grid_resolution={resolution_m}")
        assert_has_edits(site)
    fed(Mapper(Map.load(site)), visit(10), day=1).finish().save(site)
    assert_has_edits(site)

    (other := fed(Mapper(), visit(12, 0.2), day=2).finish()).save(tmp_path / "other")
    assert mad_icp("merge", tmp_path / "other", site, "--out", tmp_path / "both").status == 0
    other_from_site = other.poses[0] @ Map.load(tmp_path / "both").poses[0]
    middle_m = (other_from_site @ [2.1, 0, 0, 1])[None, :2]
    assert read_grid(tmp_path / "both/map.yaml").values_at(middle_m) == OCCUPIED

    paint(site / "map.yaml", (1.9, 2.3), (-0.4, 0.4), FREE)
    mad_icp("map", site, "--out", site)
    assert (cells(read_grid(site / "map.yaml"), *BARRIER) == FREE).all()


def test_an_edit_stays_on_its_storey_and_with_its_map(tmp_path):
    (site := garage()[1]).save(tmp_path)
    paint(tmp_path / "map_up_1.yaml", *BARRIER, OCCUPIED)
    site.save(tmp_path)
    assert [set(cells(grid, *BARRIER).ravel()) for grid in read_grids(tmp_path)] == [
        {FREE},
        {OCCUPIED},
    ]
    mapped(dataclasses.replace(along_x(workshop()), duration_s=4)).save(tmp_path)
    assert (cells(read_grid(tmp_path / "map.yaml"), *BARRIER) == FREE).all()


def test_the_record_of_edits_does_not_change_with_the_last_bit_of_a_pose(tmp_path):
    files = [tmp_path / "first.npz", tmp_path / "again.npz"]
    for file, number in zip(files, (0.6, np.nextafter(0.6, 1)), strict=True):
        storey = Storey(1, number, 3 + number, (0.0, number, 0.8))
        grid = Grid(np.zeros((2, 2), np.int8), np.zeros(2), 0.1, "", storey)
        write_edits(file, "id", NO_EDITS, [grid])
    assert files[0].read_bytes() == files[1].read_bytes()


def test_a_damaged_record_of_edits_warns_and_the_grid_is_kept(mad_icp, tmp_path):
    site = shutil.copytree(saved()[0], tmp_path / "site")
    paint(site / "map.yaml", *BARRIER, OCCUPIED)
    (site / "map_edits.npz").write_bytes((site / "map_edits.npz").read_bytes()[:300])
    done = mad_icp("map", site, "--out", site)
    assert (done.status, "map_edits.npz is damaged" in done.err) == (0, True)
    assert (cells(read_grid(site / "earlier_1/map.yaml"), *BARRIER) == OCCUPIED).all()
