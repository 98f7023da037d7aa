"""`mad-icp run --base-frame` with a joint that is on /tf."""

import json

import drive
import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the `offline` extra")

from mad_icp_ros.common.rigid import invert
from mad_icp_ros.recordings.bag_writer import bag_writer
from mad_icp_ros.sim.bag import cloud_message

SCANS = 16


def run(mad_icp, folder, links_at, *options):
    """`links_at` gives the transforms that come after each cloud."""
    with bag_writer(folder / "bag") as bag:
        for index, cloud in enumerate(drive.clouds(0, SCANS)):
            bag.write("/points", cloud.stamp_ns, cloud_message(bag, cloud))
            for parent, child, pose in links_at(index):
                link = bag.tf(bag.header(cloud.stamp_ns, parent), child, pose)
                bag.write("/tf", cloud.stamp_ns + 1, link)
    return mad_icp("run", folder / "bag", "--out", folder / "out", "--threads", 1, *options)


def test_a_base_that_stands_under_a_turning_lidar_is_seen_to_stand(mad_icp, tmp_path):
    def links_at(index):
        # The recorded motion, as that of an arm on a base that stays where the arm began.
        first, now = (drive.scene().scan(k).pose for k in (0, index + 1))
        return [
            ("odom", "base", drive.rigid((index, 0, 0))),
            ("base", "lidar", invert(first) @ now),
        ]

    assert run(mad_icp, tmp_path, links_at, "--base-frame", "base").status == 0
    poses = np.loadtxt(tmp_path / "out" / "trajectory.tum")
    turned = drive.error(*(drive.scene().scan(k).pose for k in (1, SCANS - 1)))[1]
    assert len(poses) == SCANS
    assert turned > 20
    assert np.degrees(2 * np.linalg.norm(poses[-1, 4:7] - poses[1, 4:7])) < 1


def test_tf_is_left_alone_unless_a_base_frame_is_asked_for(mad_icp, tmp_path):
    assert run(mad_icp, tmp_path, lambda _: [("base_link", "lidar", np.eye(4))]).status == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["base_frame"] == "lidar"


def test_a_link_through_odom_is_no_mount(mad_icp, tmp_path):
    links = [("odom", "base", np.eye(4)), ("odom", "lidar", np.eye(4))]
    assert "no transform links" in run(mad_icp, tmp_path, lambda _: links, "--base-frame=base").err
