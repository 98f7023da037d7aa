"""`mad-icp localize` from a bag to its folder."""

import csv
import filecmp
import json
import shutil

import numpy as np
import pytest
from PIL import Image
from revisit import changed_map, saved, true_start, visit

from mad_icp_ros.mapping.grid.files import read_grid
from mad_icp_ros.results.trajectory import read_trajectory
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.scene import time_of


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    pytest.importorskip("rosbags", reason="reading bags needs the extra `offline`")
    return write_bag(visit(2), tmp_path_factory.mktemp("visit"), extrinsics=True)


def test_the_trajectory_is_in_the_maps_frame_and_a_cloud_gets_a_grid(mad_icp, bag, tmp_path):
    done = mad_icp("localize", saved()[0] / "map.pcd", bag, "--out", tmp_path, "--threads", 1)
    assert done.status == 0, done.err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(file.name for file in tmp_path.iterdir())
    rows = list(csv.DictReader((tmp_path / "localization.csv").read_text().splitlines()))
    placed = [row["stamp"] for row in rows if row["status"] == "LOCALIZED"]
    lines = (tmp_path / "trajectory.tum").read_text().splitlines()
    assert [line.split()[0] for line in lines] == placed
    assert 10 < summary["poses"] == summary["localization"]["localized"] == len(placed) < len(rows)

    times_s = [time_of(int(stamp.replace(".", ""))) for stamp in placed]
    true = saved()[1] @ visit(2).base.pose_at(times_s)
    assert read_trajectory(tmp_path / "trajectory.tum").poses == pytest.approx(true, abs=0.06)
    assert read_grid(tmp_path / "map.yaml").resolution_m == 0.05
    assert "<h2>Path in the map</h2>" in (tmp_path / "report.html").read_text()


def test_a_clouds_grid_does_not_destroy_a_retouched_one(mad_icp, bag, tmp_path):
    cloud = shutil.copy(saved()[0] / "map.pcd", tmp_path)
    (tmp_path / "map.pgm").write_text("retouched")
    options = "--map", "pcd", "--set", "grid_resolution=0.1"
    done = mad_icp("localize", cloud, bag, "--out", tmp_path, *options)
    assert (done.status, "no effect" in done.err) == (0, False)
    assert "puts this run's cloud in the place of the map" in done.err
    assert (tmp_path / "earlier_1/map.pgm").read_text() == "retouched"
    assert filecmp.cmp(tmp_path / "earlier_1/map.pcd", saved()[0] / "map.pcd")


def test_an_edited_grid_is_taken_as_it_is(mad_icp, bag, tmp_path):
    site = shutil.copytree(saved()[0], tmp_path / "site")
    with Image.open(site / "map.pgm") as image:
        image.convert("RGB").save(site / "edited.png")
    text = (site / "map.yaml").read_text().replace("map.pgm", "edited.png")
    (site / "map.yaml").write_text(text.replace("0.0]", "'0.1']"))
    done = mad_icp("localize", site, bag, "--out", tmp_path / "out", "--set", "grid_resolution=1")
    assert (done.status, "no effect on this run: --set grid_resolution" in done.err) == (0, True)


def test_between_like_places_it_needs_the_initial_pose(mad_icp, bag, tmp_path):
    twins, out = changed_map(tmp_path / "twins", [(0, 0, 0), (-100, 0, 0)]), tmp_path / "out"
    done = mad_icp("localize", twins, bag, "--out", out)
    assert done.status == 0
    assert "no scan was placed" in done.err
    assert "<dl>\n<div><dt>localised</dt><dd>0 %</dd>" in (out / "report.html").read_text()
    assert (out / "trajectory.tum").read_text() == ""
    x, y, yaw = true_start(visit(2)).round(1)
    mad_icp("localize", twins, bag, "--out", out, "--initial-pose", x - 101, y, 0, yaw - 0.4)
    assert read_trajectory(out / "trajectory.tum").poses[0, 0, 3] == pytest.approx(x - 100, abs=0.5)


def test_bad_arguments_are_refused_before_anything_is_written(mad_icp, bag, tmp_path):
    folder, out = saved()[0], ("--out", tmp_path / "out")
    for arguments, words in [
        ((tmp_path / "absent", bag, *out), "does not exist"),
        ((bag, folder, *out), "holds no saved map"),
        ((folder, bag, "--out", folder), "holds a map"),
        ((folder, bag, *out, "--kitti"), "--kitti"),
        ((folder, bag, *out, "--initial-pose", 0, "nan", 0, 0), "initial_pose"),
        ((folder, bag, *out, "--set", "initial_pose=[1, 2]"), "x, y and yaw"),
    ]:
        done = mad_icp("localize", *arguments)
        assert (done.status, words in done.err) == (1, True), done.err
    assert not list(tmp_path.iterdir())


def test_a_real_loop_is_within_10_cm_in_a_plain_cloud_of_an_earlier_one(
    mad_icp, data_dir, recording_folder, tmp_path
):
    from mad_icp_ros.mapping.accumulated_map import AccumulatedMap
    from mad_icp_ros.recordings.recording import open_recording
    from mad_icp_ros.sensors.decoder import ANY_RANGE_M, decode

    first, second = (recording_folder(f"livox_loop{number}") for number in (1, 2))
    if not (reference := data_dir / "sequences" / "livox_loop2_in_loop1.tum").exists():
        pytest.skip(f"there is no {reference}")
    cloud, poses = AccumulatedMap(0.1, 10**7), read_trajectory(first / "truth.tum").poses
    with open_recording(first / "bag") as recording:
        for message, pose in zip(recording.messages(), poses, strict=True):
            cloud.add(decode(message, *ANY_RANGE_M)[0], pose)
    cloud.save(tmp_path / "plain.pcd")
    options = "--out", tmp_path / "out", "--threads", 1
    assert mad_icp("localize", tmp_path / "plain.pcd", second / "bag", *options).status == 0

    true = np.loadtxt(reference)
    found = np.loadtxt(tmp_path / "out" / "trajectory.tum")
    same = np.abs(found[:, :1] - true[:, 0]).argmin(axis=1)
    errors_m = np.linalg.norm(found[:, 1:4] - true[same, 1:4], axis=1)
    assert np.count_nonzero(errors_m < 0.1) >= 0.95 * len(true)
    assert errors_m.max() < 0.5
