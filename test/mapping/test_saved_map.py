"""The saved map is whole or absent, says what is wrong with it, and stays readable."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from loops import aisle
from small_disk import on_small_disk, room_of

from mad_icp_ros import Map, Mapper
from mad_icp_ros.mapping.store import saved_map

VERSION_1 = Path(__file__).with_name("map_version_1")
VERSION_2 = Path(__file__).with_name("map_version_2")


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "site")


def test_a_map_comes_back_as_it_was_saved(tmp_path):
    _, site = aisle()
    site.save(tmp_path)
    loaded = Map.load(str(tmp_path))
    assert (loaded.stamps_ns == site.stamps_ns).all()
    assert loaded.poses == pytest.approx(site.poses, abs=1e-9)
    assert loaded.closures == site.closures
    assert loaded.points() == pytest.approx(site.points(), abs=1e-4)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again/map.pgm").read_bytes() == (tmp_path / "map.pgm").read_bytes()


def test_a_map_of_version_1_opens(tmp_path):
    """Never write this map anew. It is a room of 16 x 6 x 3 m, crossed along its length."""
    site = Map.load(VERSION_1)
    points = site.points()
    assert points[:, :3].min(axis=0) == pytest.approx([-3, -3, 0], abs=0.1)
    assert points[:, :3].max(axis=0) == pytest.approx([13, 3, 3], abs=0.1)
    assert set(points[:, 3]) == {7.0}
    assert site.poses[-1, :3, 3] == pytest.approx([8.85, 0, 0], abs=0.01)
    assert site.stamps_ns[-1] - site.stamps_ns[0] == 5_900_000_000
    site.save(tmp_path)
    assert (tmp_path / "map.pgm").read_bytes().count(254) > 20_000


def test_a_map_of_version_2_opens(tmp_path):
    """Never write this map anew. It is that room, crossed twice, with a crate the second time.

    The second visit had GNSS, and a third is of another room.
    """
    site = Map.load(VERSION_2)
    points = site.points()[:, :3]
    assert points.min(axis=0) == pytest.approx([-3, -3, 0], abs=0.1)
    assert points.max(axis=0) == pytest.approx([13, 3, 3], abs=0.1)
    assert site.poses[[59, -1], :3, 3].ravel() == pytest.approx(
        [8.85, 0, 0, 8.85, 0.5, 0], abs=0.02
    )
    assert site.closures
    assert np.median(site.movable_points(), axis=0) == pytest.approx([4, -1.5, 0.6], abs=0.5)
    assert site.to_geodetic([[0, 0, 0]])[0] == pytest.approx([48.1, 11.6, 520], rel=2e-5)
    assert [len(part.poses) for part in site.apart] == [10]
    site.save(tmp_path)
    assert Map.load(tmp_path).poses == pytest.approx(site.poses, abs=1e-9)


def edit_index(folder, change):
    path = folder / "keyframes" / "index.json"
    index = json.loads(path.read_text())
    change(index)
    path.write_text(json.dumps(saved_map._with_checksum(index)))


def replace_in_index(folder, old, new):
    path = folder / "keyframes" / "index.json"
    path.write_bytes(path.read_bytes().replace(old, new))


def first_table(folder):
    return min((folder / "keyframes").glob("*.npy"))


DAMAGES = {
    "no index": lambda f: (f / "keyframes/index.json").unlink(),
    "half an index": lambda f: (f / "keyframes/index.json").write_text('{"format_version": 1, "k'),
    "a list as index": lambda f: (f / "keyframes/index.json").write_text("[]"),
    "changed digit": lambda f: replace_in_index(f, b"[1.2", b"[7.2"),
    "no table": lambda f: first_table(f).unlink(),
    "short table": lambda f: first_table(f).write_bytes(first_table(f).read_bytes()[:-9]),
    "changed table": lambda f: first_table(f).write_bytes(first_table(f).read_bytes()[:-1] + b"x"),
    "no version": lambda f: edit_index(f, lambda i: i.pop("format_version")),
    "no keyframes": lambda f: edit_index(f, lambda i: i.update(keyframes=[])),
    "other file": lambda f: edit_index(f, lambda i: i.update(trajectory="../map.pcd")),
    "NaN": lambda f: edit_index(f, lambda i: i["keyframes"][0].update(pose=[np.nan] * 7)),
    "few origins": lambda f: edit_index(f, lambda i: i["keyframes"][0].update(origins=[[0] * 3])),
    "null": lambda f: edit_index(f, lambda i: i["keyframes"][0].update(voxel_m=None)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_map_is_refused(folder, damage):
    DAMAGES[damage](folder)
    with pytest.raises(ValueError, match=r"the map .*site is damaged \(.+\): restore"):
        Map.load(folder)


@pytest.mark.parametrize(
    "change",
    [
        lambda index: index.update(visits=[]),
        lambda index: index["visits"].pop(0),
        lambda index: index["visits"].append(index["visits"][0]),
        lambda index: index["visits"][0].update(edges=index["visits"][0]["nodes"]),
        lambda index: index["visits"][0].update(nodes=index["apart"][0]["visits"][0]["nodes"]),
        lambda index: index["visits"][0]["keyframes"][0].update(node=-1),
        lambda index: index["datum"].update(latitude=91),
    ],
)
def test_a_graph_that_does_not_hold_together_is_refused(tmp_path, change):
    edit_index(folder := shutil.copytree(VERSION_2, tmp_path / "site"), change)
    with pytest.raises(ValueError, match=r"the map .*site is damaged \(.+\): restore"):
        Map.load(folder)


def test_the_layout_of_the_index_may_change(folder):
    replace_in_index(folder, b", ", b",\r\n")
    assert (Map.load(folder).points() == Map.load(VERSION_1).points()).all()


def test_a_later_version_is_refused(folder):
    edit_index(folder, lambda index: index.update(format_version=3, keyframes="new"))
    with pytest.raises(ValueError, match=r"format version 3.*update mad_icp_ros"):
        Map.load(folder)


def test_a_save_that_fails_leaves_the_earlier_map(folder, monkeypatch):
    Map.load(folder).save(folder)
    before, points = files_in(folder), Map.load(folder).points()

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(saved_map, "write_text", fill_the_disk)  # the last step: the index
    with pytest.raises(ValueError, match="disk is full"):
        aisle()[1].save(folder)
    assert files_in(folder) == before
    assert (Map.load(folder).points() == points).all()


def test_the_keyframes_are_saved_where_the_rest_does_not_fit(tmp_path):
    Map.load(VERSION_1).save(tmp_path / "whole")
    script = f"import mad_icp_ros; mad_icp_ros.Map.load({str(VERSION_1)!r}).save('.')"
    done = on_small_disk(
        tmp_path / "site", room_of(tmp_path / "whole/keyframes") + 8192, "-c", script
    )
    assert "the disk is full" in done.stderr
    assert len(Map.load(tmp_path / "site").poses) == len(Map.load(VERSION_1).poses)


def test_a_folder_in_the_way_is_refused_before_anything_changes(folder):
    (folder / "map.pgm").mkdir()
    before = files_in(folder)
    with pytest.raises(ValueError, match=r"map\.pgm: a folder has that name"):
        aisle()[1].save(folder)
    assert files_in(folder) == before


def test_saving_again_leaves_nothing_of_the_earlier_map(folder, tmp_path):
    aisle()[1].save(folder)
    aisle()[1].save(tmp_path / "fresh")
    assert sorted(files_in(folder).values()) == sorted(files_in(tmp_path / "fresh").values())


def test_an_empty_map_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="the map is empty"):
        Mapper().finish().save(tmp_path)
    with pytest.raises(ValueError, match="holds no saved map"):
        Map.load(tmp_path)
