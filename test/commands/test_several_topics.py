"""The commands on a bag with two LiDARs."""

import json
import shlex

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the extra `offline`")

from loops import read_pcd

from mad_icp_ros.sim.rigs import bare_hall, on_corners, write_rig_bag
from mad_icp_ros.sim.scenes import build_scene

RIG = on_corners(build_scene(bare_hall, 0, 1.5))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_rig_bag(RIG, 1.5, tmp_path_factory.mktemp("rig") / "two lidars")


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_inspect_suggests_a_command_that_uses_both(mad_icp, bag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, *command = shlex.split(mad_icp("inspect", bag).out.splitlines()[-1])
    assert mad_icp(*command).status == 0
    summary = summary_in(tmp_path / "out")
    assert (summary["poses"], summary["statuses"]["tracking"], summary["warnings"]) == (15, 14, [])
    mounts = [lidar.pop("mount") for lidar in summary["lidars"]]
    assert (mounts[0], len(mounts[1]["transform"])) == (None, 6)
    assert summary["lidars"] == [
        {"topic": f"/{name}", "frame": name, "received": 15, "used": 15} for name in RIG
    ]


@pytest.mark.parametrize("value", ["rear", "[/rear]", "['/rear', \"/front\"]", "/rear, /rear"])
def test_the_parameter_does_the_same(mad_icp, bag, tmp_path, value):
    first = ["--topic", "front"] * ("front" in value)
    assert (
        mad_icp("run", bag, "--out", tmp_path, *first, "--set", f"extra_topics={value}").status == 0
    )
    assert [lidar["topic"] for lidar in summary_in(tmp_path)["lidars"]] == ["/front", "/rear"]


def test_a_topic_that_the_bag_lacks_is_refused(mad_icp, bag, tmp_path):
    result = mad_icp("run", bag, "--out", tmp_path, "--topic", "/front", "--topic", "/raer")
    assert result.status == 1
    assert "no topic '/raer' with clouds: choose from /front, /rear" in result.err


@pytest.mark.parametrize("earlier", [["/absent"], ["/front", "/absent"], ["/absent", "/front"]])
def test_after_a_topic_that_the_bag_lacks_the_last_one_counts(mad_icp, bag, tmp_path, earlier):
    options = [f"--topic={topic}" for topic in (*earlier, "/rear")]
    result = mad_icp("run", bag, "--out", tmp_path, *options)
    assert result.status == 0, result.err
    assert "no topic '/absent' with clouds, so only the last --topic, /rear, is used" in result.err
    assert [lidar["topic"] for lidar in summary_in(tmp_path)["lidars"]] == ["/rear"]


def test_the_parameter_does_not_stand_in_for_a_topic_that_the_bag_lacks(mad_icp, bag, tmp_path):
    result = mad_icp("run", bag, "--out", tmp_path, "--topic=/fornt", "--set=extra_topics=/rear")
    assert result.status == 1
    assert "no topic '/fornt' with clouds: choose from /front, /rear" in result.err


def test_two_frames_on_one_topic_are_described_and_used(mad_icp, tmp_path):
    bag = write_rig_bag(RIG, 1.5, tmp_path / "bag", "/points")
    described = mad_icp("inspect", bag).out
    assert "2 frames share this topic" in described
    assert described.count("10.0 Hz") == 2
    assert mad_icp("run", bag, "--out", tmp_path / "out").status == 0
    poses = np.loadtxt(tmp_path / "out" / "trajectory.tum")
    assert len(poses) == 15
    assert summary_in(tmp_path / "out")["statuses"]["tracking"] >= 12


def test_the_map_has_the_walls_of_both_and_knows_from_where_each_was_seen(mad_icp, bag, tmp_path):
    assert mad_icp("map", bag, "--out", tmp_path, "--topic", "front", "--topic", "rear").status == 0
    points = read_pcd(tmp_path / "map.pcd")
    assert (np.abs(points[:, 0] - 8) < 0.1).sum() > 500
    assert (np.abs(points[:, 1] + 7) < 0.1).sum() > 500
    origins = json.loads((tmp_path / "keyframes" / "index.json").read_text())["visits"][0][
        "keyframes"
    ][0]["origins"]
    assert np.linalg.norm(np.subtract(*origins[:2])) == pytest.approx(np.hypot(1.2, 0.8), abs=0.01)
