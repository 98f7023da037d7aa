"""What lies between the node and the localiser. The threads' turns are taken by hand."""

import dataclasses

import numpy as np
import pytest
from revisit import DRIFT, changed_map, errors, saved, visit

from mad_icp_ros import Localizer, Status
from mad_icp_ros.estimation.estimate import Step
from mad_icp_ros.localization.last_pose import LastPose
from mad_icp_ros.localization.live import LiveLocalizer
from mad_icp_ros.mapping.feed import Feed
from mad_icp_ros.sim.drifting import drifting_odometry
from mad_icp_ros.sim.motion import rigid


def feeds(scene):
    return [
        (Feed(estimate, scene.base_from_sensor, "base"), scan)
        for estimate, scan in drifting_odometry(scene, DRIFT)
    ]


def catch_up(live, scans):
    for feed, scan in scans:
        live.put(feed, scan())
    results = [live.work(0) for _ in range(len(scans) + 2)]
    return [result for result in results if result]


def test_a_late_first_pose_is_moved_on_by_the_odometry_and_a_backlog_is_skipped(tmp_path):
    live = LiveLocalizer(Localizer(changed_map(tmp_path, [(0, 0, 0), (100, 0, 0)])))
    scene = visit(7)
    scans = feeds(scene)
    assert len(catch_up(live, scans[:60])) == 10
    assert live.map_from_odom is None
    start = saved()[1] @ scene.base.pose_at(0.0)  # some 5 m back
    live.set_pose(start, scans[0][0].estimate.stamp_ns, has_height=False)
    assert errors(catch_up(live, scans[60:]), scene)[-1, 0] < 0.1


@pytest.mark.parametrize("event", ["reset", "loss", "restart of the odometry"])
def test_an_answer_from_before_is_void_at_once(event):
    live, scans = LiveLocalizer(Localizer(saved()[0])), feeds(visit(3))
    catch_up(live, scans[:9])
    assert live.map_from_odom is not None
    feed, scan = scans[9]
    live.put(feed, scan())
    if event == "reset":
        live.reset()
    elif event == "loss":
        lost = dataclasses.replace(feed.estimate, status=Status.LOST)
        live.put(feed._replace(estimate=lost), scan())
    else:
        step = Step(True, np.zeros((6, 6)))
        first = dataclasses.replace(
            feed.estimate, pose=np.eye(4), status=Status.DEGENERATE, _step=step
        )
        live.put(feed._replace(estimate=first), scan())
    assert live.work(0).pose is not None
    assert live.map_from_odom is None


def test_the_last_pose_is_kept_for_each_robot_and_map(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    pose, site = rigid((691_234.5, 5_336_789.2, 3), (1, 0.1, 0.2)), tmp_path / "site"
    LastPose(site, "/r1").write(pose)
    assert LastPose(site, "/r1").read() == pytest.approx(pose, abs=1e-6)
    assert LastPose(site, "/r2").read() is LastPose(tmp_path, "/r1").read() is None
    for damaged in (b"", b"1 2 3", b"nan 0 0 0 0 0", b"\xff"):
        next(tmp_path.glob("mad_icp/*")).write_bytes(damaged)
        assert LastPose(site, "/r1").read() is None
