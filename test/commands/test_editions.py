"""`mad-icp map --extend`, `mad-icp merge`, GNSS, and the options that overrule the mapper."""

import csv
import json
import shutil

import numpy as np
import pytest
from revisit import DRIFT, SEED, changed_map, saved, true_start, visit

from mad_icp_ros import Map, Mapper
from mad_icp_ros.mapping.site_map import contents_of
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.drifting import fed, true_poses
from mad_icp_ros.sim.gnss import RTK, WORLD, errors_m
from mad_icp_ros.sim.scene import time_of

pytest.importorskip("rosbags", reason="needs the extra `offline`")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(visit(10), tmp_path_factory.mktemp("visit"), extrinsics=True, receiver=RTK)


@pytest.fixture
def site(tmp_path):
    return shutil.copytree(saved()[0], tmp_path / "site")


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """A part of the offices, mapped by itself a day later."""
    folder = tmp_path_factory.mktemp("later")
    fed(Mapper(), visit(12), np.multiply(DRIFT, 0.2), day=1).finish().save(folder)
    return folder


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def off_m(folder, map_from_world=None):
    """Of the bag's visit."""
    last = contents_of(Map.load(folder)).visits[-1]
    truth = visit(10).base.pose_at([time_of(int(stamp)) for stamp in last.scans["stamp_ns"]])
    truth = (saved()[1] if map_from_world is None else map_from_world) @ truth
    return np.abs(last.poses - truth)[:, :3, 3].max()


def off_the_earth_m(folder, scene):
    rows = np.loadtxt(folder / "trajectory_geo.csv", delimiter=",", skiprows=1)
    truth = scene.base.pose_at([time_of(round(stamp * 1e9)) for stamp in rows[:, 0]])
    return errors_m(rows[:, 1:], truth[:, :3, 3]).max()


def test_a_map_is_extended_in_its_folder_and_the_edition_before_is_kept(mad_icp, bag, site):
    before = Map.load(site)
    done = mad_icp("map", bag, "--extend", site, "--out", site, "--threads", 1)
    assert (done.status, "2 of 2 visits are joined" in done.out) == (0, True), done.err
    assert off_m(site) < 0.05
    assert (Map.load(site / "earlier_1").poses == before.poses).all()
    assert contents_of(Map.load(site)).visits[0].poses == pytest.approx(before.poses, abs=1e-9)
    assert len(read_trajectory(site / "trajectory.tum").poses) == len(before.poses) + 100
    assert min(summary_of(site)["changes"].values()) > 100
    assert "<h2>What has changed</h2>" in (site / "report.html").read_text()


def test_between_like_places_a_visit_is_apart_until_it_is_given_a_pose(mad_icp, bag, tmp_path):
    twins, out = changed_map(tmp_path / "twins", [(0, 0, 0), (100, 0, 0)]), tmp_path / "out"
    done = mad_icp("map", bag, "--extend", twins, "--out", out)
    assert (done.status, "is kept apart" in done.err) == (0, True)
    assert [each["joined"] for each in summary_of(out)["visits"]] == [True, False]
    x, y, yaw = true_start(visit(10))
    mad_icp("map", bag, "--extend", twins, "--out", out, "--initial-pose", x + 1, y, 0, yaw - 0.3)
    assert not Map.load(out).apart
    assert off_m(out) < 0.05


def test_a_merge_has_the_first_frame_and_all_visits_in_the_order_of_time(mad_icp, later, tmp_path):
    done = mad_icp("merge", later, saved()[0], "--out", tmp_path)
    assert done.status == 0, done.err
    found = read_trajectory(tmp_path / "trajectory.tum")
    assert (np.diff(found.times_s) > 0).all()
    assert found.poses[-120:] == pytest.approx(Map.load(later).poses, abs=1e-5)
    truth = np.linalg.inv(saved()[1] @ true_poses(visit(12))[0])
    assert found.poses[0] == pytest.approx(truth, abs=0.1)
    assert {"changes.png", "map.pgm", "map.pcd"} < {file.name for file in tmp_path.iterdir()}


def test_closures_are_listed_and_a_visit_without_them_falls_apart(mad_icp, site, later):
    mad_icp("merge", site, later, "--out", site)
    visit_id = contents_of(Map.load(site)).visits[1].id
    ties = [row for row in rows_of(site / "closures.csv") if f"-{visit_id}." in row["id"]]
    assert len(ties) > 2
    assert all(row["state"] == "used" and 0 < float(row["residual_m"]) < 0.05 for row in ties)

    first, *others = (["--drop-closure", row["id"]] for row in ties)
    assert mad_icp("map", site, "--out", site, *first).status == 0
    assert {row["id"]: row["state"] for row in rows_of(site / "closures.csv")}[
        first[1]
    ] == "dropped"
    assert not Map.load(site).apart
    assert "kept apart" in mad_icp("map", site, "--out", site, *np.ravel(others)).err
    assert len(Map.load(site).apart) == 1


def test_a_stretch_is_left_out_of_a_saved_map_and_of_a_recording(mad_icp, bag, site, tmp_path):
    before = Map.load(site)
    span = [f"{stamp / 1e9:.2f}" for stamp in before.stamps_ns[[40, 70]] + 5 * 10**7]
    for source, count in ((site, len(before.poses)), (bag, 100)):
        out = tmp_path / f"of {source.name}"
        assert mad_icp("map", source, "--out", out, "--leave-out", *span).status == 0
        times_s = read_trajectory(out / "trajectory.tum").times_s
        assert len(times_s) == count - 30
        assert not ((float(span[0]) < times_s) & (times_s < float(span[1]))).any()
    assert len(Map.load(tmp_path / "of site").points()) < len(before.points())
    assert "nothing is left out" in mad_icp("map", site, "--out", site, "--leave-out", 1, 2).err


def test_the_g2o_file_holds_a_graph_whose_edges_agree_with_its_nodes(mad_icp, site, later):
    from mad_icp_ros.common.rigid import pose_from_numbers

    Map.load(site).merge(Map.load(later)).save(site)
    assert mad_icp("map", site, "--out", site, "--g2o").status == 0
    lines = [line.split() for line in (site / "graph.g2o").read_text().splitlines()]
    poses = {
        w[1]: pose_from_numbers([*map(float, w[2:])]) for w in lines if w[0] == "VERTEX_SE3:QUAT"
    }
    edges = [words[1:] for words in lines if words[0] == "EDGE_SE3:QUAT"]
    assert len(poses) == sum(len(each.nodes) for each in contents_of(Map.load(site)).visits)
    assert len(edges) > len(poses)
    for earlier, other, *numbers in edges:
        assert len(numbers) == 7 + 21
        step = pose_from_numbers([*map(float, numbers[:7])])
        assert poses[earlier] @ step == pytest.approx(poses[other], abs=0.05)


def test_fixes_in_a_bag_put_the_map_and_a_later_run_on_the_earth(mad_icp, bag, tmp_path):
    site, out, options = tmp_path / "site", tmp_path / "out", ("--gnss-topic", "/fix")
    done = mad_icp("map", bag, "--out", site, *options)
    assert (done.status, "warning" in done.err) == (0, False), done.err
    assert off_the_earth_m(site, visit(10)) < 0.1
    assert summary_of(site)["fixes"]["median_residual_m"] < 0.05
    assert mad_icp("localize", site, bag, "--out", out, *options).status == 0
    assert off_the_earth_m(out, visit(10)) < 0.1
    assert "has no datum" in mad_icp("localize", saved()[0], bag, "--out", out, *options).err


@pytest.mark.parametrize("heading", ["x,y,z", "stamp"])
def test_control_points_give_a_map_its_datum(mad_icp, site, tmp_path, heading):
    before, chosen = Map.load(site), [0, 150, 300]
    places = before.poses[chosen, :3, 3]
    world = places @ np.linalg.inv(saved()[1])[:3, :3].T + np.linalg.inv(saved()[1])[:3, 3]
    known = places if heading == "x,y,z" else before.stamps_ns[chosen] / 1e9
    table = np.column_stack([known, WORLD.geodetic(world)])
    file, heading = tmp_path / "points.csv", f"{heading},latitude,longitude,altitude"
    line = "corner," + ",".join(["%.9f"] * table.shape[1])
    np.savetxt(file, table, line, header=f"name,{heading}", comments="")
    for _ in range(2):
        assert mad_icp("map", site, "--out", site, "--control-points", file).status == 0
    (only,) = contents_of(Map.load(site)).visits
    assert len(only.fixes) == 3
    assert only.poses == pytest.approx(before.poses, abs=0.02)
    assert off_the_earth_m(site, visit(70, 0.0, seed=SEED)) < 0.05


def test_bad_arguments_are_refused_and_change_nothing(mad_icp, bag, site, tmp_path):
    out, before = ("--out", site), sorted(site.rglob("*"))
    tables = {
        "bare": "1,2,3,48,11,500\n",
        "zeros": "x,y,z,lat,lon,alt\n1,2,3,0,0,0\n",
        "one": "x,y,z,lat,lon,alt\n1,2,3,48,11,500\n",
        "early": "stamp,lat,lon,alt\n5,48,11,500\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    for arguments, words in [
        (("map", bag, *out, "--extend", tmp_path), "holds no saved map"),
        (("map", bag, *out, "--free-earlier"), "give --extend"),
        (("map", bag, *out, "--drop-closure", "x"), "give that as INPUT"),
        (("map", bag, *out, "--gnss-topic", "/absent"), "/absent"),
        (("map", site, *out, "--extend", site), "mad-icp merge"),
        (("map", site, *out, "--drop-closure", "x"), "no closure 'x'"),
        (("map", site, *out, "--leave-out", 5, "nan"), "no span of time"),
        (("map", site, *out, "--leave-out", 0, 8e9), "nothing of the map would be left"),
        (("map", site, *out, "--control-points", tmp_path / "bare"), "needs a heading"),
        (("map", site, *out, "--control-points", tmp_path / "zeros"), "only zeros"),
        (("map", site, *out, "--control-points", tmp_path / "one"), "where north is"),
        (("map", site, *out, "--control-points", tmp_path / "early"), "no scans at the time"),
        (("merge", site, site / "map.pcd", *out), "holds no saved map"),
        (("merge", site, site, site, *out, "--initial-pose", 0, 0, 0, 0), "two at a time"),
    ]:
        done = mad_icp(*arguments)
        assert (done.status, words in done.err) == (1, True), (arguments, done.err)
    assert sorted(site.rglob("*")) == before
