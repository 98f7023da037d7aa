"""Every grid that map_server takes is read, and every grid that we give is one that Nav2 takes."""

import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from mad_icp_ros import Map
from mad_icp_ros.localization.stored_map import open_map
from mad_icp_ros.mapping.grid.files import read_grid
from mad_icp_ros.mapping.grid.occupancy import FREE, OCCUPIED, UNKNOWN
from mad_icp_ros.mapping.keyframe import PlacedKeyframe
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.mapping.store.version_1 import from_result
from mad_icp_ros.parameters.mapping import MappingConfig
from mad_icp_ros.sim.motion import rigid

VERSION_1 = Path(__file__).parents[1] / "mapping" / "map_version_1"
SHADES = np.array([[0, 254, 205], [255, 255, 0]], np.uint8)
CELLS = [[FREE, FREE, OCCUPIED], [OCCUPIED, FREE, UNKNOWN]]
ENTRIES = {
    "image": "map.pgm",
    "resolution": "0.5",
    "origin": "[1, -2, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}


def grid_with(folder, pixels=SHADES, **entries):
    entries = {key: text for key, text in (ENTRIES | entries).items() if text}
    if isinstance(pixels, bytes):
        (folder / entries["image"]).write_bytes(pixels)
    elif pixels is not None:
        image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
        image.save(folder / entries["image"].strip("'"))
    (folder / "map.yaml").write_text("".join(f"{key}: {text}\n" for key, text in entries.items()))
    return read_grid(folder / "map.yaml")


def places_m(grid, value):
    return grid.corner_m + (np.argwhere(grid.cells == value)[:, ::-1] + 0.5) * grid.resolution_m


IMAGES = {
    "grey.png": SHADES,
    "deep.png": SHADES.astype(np.uint16) * 257,
    "colour.png": Image.fromarray(SHADES).convert("RGB"),
    "opaque.png": Image.fromarray(SHADES).convert("RGBA"),
    "palette.png": Image.fromarray(SHADES).convert("P"),
    "windows.bmp": SHADES,
    "scan.tiff": SHADES,
    "colour.ppm": Image.fromarray(SHADES).convert("RGB"),
    "plain.pgm": b"P2\n# Created by GIMP\n3 2\n255\n0\n254\n205 # a note\n255 255 0",
    "crlf.pgm": b"P2\r\n3 2\r\n1000\r\n0 996 803\r\n1000 1000 0\r\n",
    "plain.ppm": b"P3 3 2 255 " + " ".join(map(str, SHADES.repeat(3))).encode(),
    "deep.pgm": b"P5 3 2 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(),
    "shallow.pgm": b"P5 3 2 15\n" + bytes([0, 15, 11, 15, 15, 0]),
}


@pytest.mark.parametrize("name", IMAGES)
def test_an_image_of_any_format_gives_the_same_cells(tmp_path, name):
    assert grid_with(tmp_path, IMAGES[name], image=name).cells.tolist() == CELLS


@pytest.mark.parametrize("pixels", [b"P1\n3 2\n10 0\n001", b"P4\n3 2\n\x80\x20"])
def test_a_bitmap_has_no_unknown_cells(tmp_path, pixels):
    assert grid_with(tmp_path, pixels).cells.tolist() == [[0, 0, 100], [100, 0, 0]]


def test_what_was_erased_to_transparency_is_unknown(tmp_path):
    image = Image.fromarray(SHADES).convert("LA")
    image.putpixel((0, 0), (0, 0))
    cells = grid_with(tmp_path, image, image="map.png").cells
    assert cells.tolist() == [CELLS[0], [UNKNOWN, FREE, UNKNOWN]]


@pytest.mark.parametrize(
    "entries",
    [
        {"resolution": '"0.5"', "origin": "['1', '-2', '0.0']", "negate": '"0"'},
        {"occupied_thresh": "'0.65'", "free_thresh": '"0.196"', "image": "'map.pgm'"},
        {"resolution": "\t5e-1", "negate": "False", "mode": "Trinary", "image": "2024.png"},
        {"origin": "\n  - 1\n  - -2\n  - -0.0", "negate": "'no'"},
    ],
)
def test_numbers_may_be_spelt_in_any_way(tmp_path, entries):
    grid = grid_with(tmp_path, **entries)
    assert (grid.cells.tolist(), grid.corner_m.tolist()) == (CELLS, [1, -2])
    assert (grid.resolution_m, grid.warning) == (0.5, "")


def test_the_modes_and_negate(tmp_path):
    ramp = np.array([[0, 51, 100, 153, 255]], np.uint8)
    limits = {"free_thresh": "0.1", "occupied_thresh": "0.85"}
    for entries, cells in [
        ({"mode": "scale"}, [100, 93, 68, 40, 0]),
        ({"mode": "raw"}, [0, 51, 100, -1, -1]),
        ({"negate": "true"}, [0, -1, -1, -1, 100]),
    ]:
        assert grid_with(tmp_path, ramp, **limits, **entries).cells[0].tolist() == cells
    assert "unknown mode 'binary'" in grid_with(tmp_path, mode="binary").warning


def test_a_quarter_turn_moves_each_cell_about_the_origin(tmp_path):
    grid = grid_with(tmp_path, origin="[1, -2, 1.5708]")
    assert places_m(grid, OCCUPIED).tolist() == [[0.25, -1.75], [0.75, -0.75]]
    assert (len(places_m(grid, FREE)), grid.cells.shape) == (3, (3, 2))


@pytest.mark.parametrize("yaw", [0.01, 0.4, math.pi / 4, -2.5])
def test_a_turned_room_is_in_its_place_and_its_thin_walls_have_no_holes(tmp_path, yaw):
    steps = np.abs(np.mgrid[-30:31, -30:31]).sum(axis=0)  # the walls are diagonals of the image
    pixels = np.select([steps < 25, steps == 25], [254, 0], 205).astype(np.uint8)
    grid = grid_with(tmp_path, pixels, origin=f"[1, -2, {yaw}]")
    middle_m = rigid((1, -2, 0), (yaw, 0, 0)) @ (15.25, 15.25, 0, 1)
    assert places_m(grid, FREE).mean(axis=0) == pytest.approx(middle_m[:2], abs=0.25)  # half a cell
    areas, _ = ndimage.label(grid.cells != OCCUPIED)
    assert not set(areas[grid.cells == FREE]) & {areas[0, 0]}


@pytest.mark.parametrize(
    ("pixels", "entries", "words"),
    [
        (None, {}, "map.pgm: No such file"),
        (b"text", {}, "no image of a known format"),
        (b"P5 3 2 255\n12345", {}, "not those that its header announces"),
        (b"P2 3 2 255 0 0 0 0 0 x", {}, "map.pgm cannot be decoded"),
        (SHADES, {"resolution": None}, "lacks 'resolution'"),
        (SHADES, {"resolution": "0,5"}, "resolution has '0,5'"),
        (SHADES, {"resolution": "0"}, "no size of a cell"),
        (SHADES, {"origin": "[1, 2]"}, r"not \[x, y, yaw\]"),
        (SHADES, {"origin": "[1, 2, .nan]"}, "origin has '.nan'"),
        (SHADES, {"negate": "0: 1"}, "not valid YAML in line 4"),
    ],
)
def test_a_damaged_grid_is_refused_by_its_cause(tmp_path, pixels, entries, words):
    with pytest.raises(ValueError, match=words) as refusal:
        grid_with(tmp_path, pixels, **entries)
    assert "delete" not in str(refusal.value)


@pytest.mark.parametrize(("length", "resolution_m"), [(32_767, 0.5), (32_768, 1.0)])
def test_a_saved_grid_that_is_too_long_for_nav2_gets_larger_cells(tmp_path, length, resolution_m):
    pixels = np.full((2, length), 254, np.uint8)
    pixels[0, -1] = 0
    grid = grid_with(tmp_path, pixels)
    assert (grid.resolution_m, bool(grid.warning)) == (resolution_m, length > 32_767)
    assert places_m(grid, OCCUPIED)[0] == pytest.approx([0.75 + length / 2, -1.25], abs=0.26)


@pytest.mark.parametrize("shift_m", [(1700, 0, 0), (0, 1700, 0)])
def test_every_grid_of_a_long_site_has_sides_that_nav2_takes(tmp_path, shift_m):
    room = contents_of(Map.load(VERSION_1))
    far = [PlacedKeyframe(keyframe, rigid(shift_m) @ pose) for keyframe, pose in room.keyframes]
    Map(from_result(room.keyframes + far, room.stamps_ns, room.poses)).save(tmp_path)
    with Image.open(tmp_path / "map.pgm") as image:
        assert 17_000 < max(image.size) <= 32_767
    (tmp_path / "map.yaml").unlink()
    for path in (tmp_path, tmp_path / "map.pcd"):
        grid = open_map(path).grids(MappingConfig())[0]
        assert 17_000 < max(grid.cells.shape) <= 32_767
        assert "cells are 0.1 m" in grid.warning
        far_wall_m = np.add(shift_m[:2], (13, 3))
        assert places_m(grid, OCCUPIED).max(axis=0) == pytest.approx(far_wall_m, abs=0.4)
