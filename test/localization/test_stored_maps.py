"""Maps of either kind: how they are opened, and their grids."""

import os
import resource
import shutil

import numpy as np
import pytest
from loops import read_pcd
from revisit import changed_map, errors, follow, saved, statuses, visit
from scipy import ndimage

from mad_icp_ros import Localizer, Map
from mad_icp_ros.localization.localizer import stored_map_of
from mad_icp_ros.localization.stored_map import open_map
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED, UNKNOWN
from mad_icp_ros.mapping.store.saved_map import list_keyframes, read_saved_map
from mad_icp_ros.parameters.mapping import MappingConfig
from mad_icp_ros.sim.motion import rigid

UTM_FROM_MAP = rigid((691_234.5, 5_336_789.2, 512.3), (2.0, 0.0, 0.0))


def cloud(pose=None):
    pose = np.eye(4) if pose is None else pose
    return read_pcd(saved()[0] / "map.pcd")[:, :3] @ pose[:3, :3].T + pose[:3, 3]


def write_ply(path, points, kind="double"):
    fields = "".join(f"property {kind} {axis}\n" for axis in "xyz")
    head = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{fields}end_header\n"
    )
    path.write_bytes(head.encode() + points.astype("<f8" if kind == "double" else "<f4").tobytes())
    return path


def grid_of(path):
    return open_map(path).grids(MappingConfig())[0]


def cells_at(grid, places_m):
    columns, rows = ((places_m - grid.corner_m) / grid.resolution_m).astype(int).T
    return grid.cells[rows, columns]


@pytest.mark.parametrize(
    "pose", [UTM_FROM_MAP, rigid((3, -4, -1), (1.0, 0.3, -0.1))], ids=["in UTM", "tilted"]
)
def test_it_finds_itself_in_another_programs_cloud(tmp_path, pose):
    strays = [[np.nan] * 3, [0, 0, 0], [1e7, 0, 0]]
    file, scene = write_ply(tmp_path / "site.PLY", np.vstack([cloud(pose), strays])), visit(2)
    results = follow(Localizer(file), scene)
    assert statuses(results).endswith("L" * 5)
    assert (errors(results, scene, pose @ saved()[1]) < (0.08, 0.8)).all()


def test_a_clouds_grid_has_the_walls_and_leaves_the_route_free(tmp_path):
    shift_m, ours = UTM_FROM_MAP[:3, 3], grid_of(saved()[0])
    derived = grid_of(write_ply(tmp_path / "site.ply", cloud() + shift_m))
    route_m = (saved()[1] @ visit(50).base.pose_at(np.arange(50)))[:, :2, 3] + shift_m[:2]
    assert OCCUPIED not in cells_at(derived, route_m)
    assert np.mean(cells_at(derived, route_m) == FREE) > 0.8
    walls_m = ours.corner_m + (np.argwhere(ours.cells == OCCUPIED)[:, ::-1] + 0.5) * 0.05
    widened = derived._replace(
        cells=ndimage.maximum_filter(np.pad(derived.cells, 40), 5), corner_m=derived.corner_m - 2
    )
    assert np.mean(cells_at(widened, walls_m + shift_m[:2]) == OCCUPIED) > 0.9


def test_our_grid_is_read_as_it_was_retouched_or_else_derived_again(tmp_path):
    folder = shutil.copytree(saved()[0], tmp_path / "site")
    before, image = grid_of(folder), folder / "map.pgm"
    assert set(np.unique(before.cells)) == {FREE, OCCUPIED, UNKNOWN}
    content = image.read_bytes().replace(b"P5\n", b"P5\n# Created by GIMP\n", 1)
    image.write_bytes(content[:-1] + b"\0")
    assert np.argwhere(grid_of(folder / "map.yaml").cells != before.cells).tolist() == [
        [0, before.cells.shape[1] - 1]
    ]
    derived = grid_of(changed_map(tmp_path / "crashed"))
    assert derived.corner_m == pytest.approx(before.corner_m)
    assert np.mean(derived.cells == before.cells) > 0.99


def swap(folder):
    other = changed_map(folder.with_name("other"), [(500, 0, 0)], slice(1))
    Map.load(other).save(folder)


def overwrite(folder):
    for file in folder.rglob("*.*"):
        file.write_bytes(b"")


@pytest.mark.parametrize("change", [shutil.rmtree, swap, overwrite])
@pytest.mark.parametrize("name", ["", "map.pcd"])
def test_an_open_map_outlives_its_folder(tmp_path, name, change):
    folder, scene = shutil.copytree(saved()[0], tmp_path / "site"), visit(2)
    localizer, before = Localizer(folder / name), grid_of(folder / name)
    change(folder)
    results = follow(localizer, scene)
    assert statuses(results).endswith("L" * 5)
    assert (errors(results, scene) < (0.08, 0.8)).all()
    grid = stored_map_of(localizer).grids(MappingConfig())[0]
    assert np.mean(grid.cells == before.cells) > 0.99


def test_an_open_map_is_in_memory_where_its_copy_has_no_room(tmp_path):
    folder = shutil.copytree(saved()[0], tmp_path / "site")
    expected = [each.keyframe.points for each in read_saved_map(folder).keyframes]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * expected[0].nbytes, limits[1]))
    try:
        keyframes = list_keyframes(folder)[0].keyframes
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    shutil.rmtree(folder)
    assert all(map(np.array_equal, (each.read().points for each in keyframes), expected))


def test_a_map_that_is_replaced_while_it_is_opened_is_read_anew(tmp_path):
    folder = shutil.copytree(saved()[0], tmp_path / "site")

    def replacing(entries, _):
        if len(entries) > 1:
            swap(folder)
        return entries

    (placed,) = read_saved_map(folder, replacing).keyframes
    assert placed.map_from_keyframe[0, 3] > 450


def test_what_is_no_map_is_refused_by_its_cause(tmp_path):
    for name in ("map.yaml", "map.las", "map.e57", "empty.pcd"):
        (tmp_path / name).touch()
    (tmp_path / "bare").mkdir()
    (tmp_path / "cut.pcd").write_bytes((saved()[0] / "map.pcd").read_bytes()[:5000])
    write_ply(tmp_path / "few.ply", cloud()[:5])
    write_ply(tmp_path / "rounded.ply", cloud(UTM_FROM_MAP), "float")
    next(changed_map(tmp_path / "holed").glob("keyframes/*.npy")).unlink()
    max(changed_map(tmp_path / "cut").glob("keyframes/*.npy"), key=os.path.getsize).write_text("")
    causes = {
        "cut": "damaged",
        "absent": "does not exist",
        "bare": "holds no saved map",
        "map.yaml": "only a 2-D grid",
        "map.las": "no sound LAS file",
        "map.e57": "PCD, PLY, LAS or LAZ",
        "empty.pcd": "cannot read the map",
        "cut.pcd": "cannot read the map",
        "few.ply": "under 100 finite points",
        "rounded.ply": "rounded to 0.5 m",
        "holed": "damaged",
    }
    for name, words in causes.items():
        with pytest.raises(ValueError, match=words):
            Localizer(tmp_path / name)


def test_a_building_whose_rooms_are_a_little_wider_is_another_one(tmp_path):
    wider = write_ply(tmp_path / "map.ply", cloud() * (1.03, 1.03, 1))
    assert set(statuses(follow(Localizer(wider), visit(4, is_changed=False)))) == {"S"}
