"""When the mapper on a robot vouches for its place. The threads' turns are taken by hand."""

import dataclasses

import drive
import numpy as np
import pytest
from junk import junk_of

from mad_icp_ros import Estimate, Map, Status
from mad_icp_ros.estimation.estimate import Step
from mad_icp_ros.mapping import idling, route
from mad_icp_ros.mapping.feed import Feed, decode, encode, feed_of
from mad_icp_ros.mapping.live import LiveMapper
from mad_icp_ros.mapping.losses import LossWatch
from mad_icp_ros.mapping.store.saved_map import write_saved_map
from mad_icp_ros.mapping.visits.merge import finished
from mad_icp_ros.parameters.mapping import MappingConfig
from mad_icp_ros.sensors.cloud import Cloud
from mad_icp_ros.sim.wheeled import WheeledRobot


class Mapping:
    """The simulated robot, the odometry and the mapper, with the feed's bytes between the two."""

    def __init__(self, place="room"):
        self.robot, self.rng = WheeledRobot(place, 0.4, (0, -1, 0)), np.random.default_rng(0)
        self.odometry = drive.Offline(("base_link", "lidar", self.robot.base_from_lidar))
        self.mapper, self.start = LiveMapper(MappingConfig(), pytest.fail), self.robot.pose

    def drive(self, scans, forward=0.0, turn=0.0, *, is_junk=False):
        """For each scan, the error of the pose in the map in metres, or NaN if there is none."""
        return np.array([self._scan(forward, turn, is_junk) for _ in range(scans)])

    def odometry_error_m(self):
        return self._error_m(self.result.estimate.pose)

    def _error_m(self, pose):
        return drive.error(pose, np.linalg.solve(self.start, self.robot.pose))[0]

    def _scan(self, forward, turn, is_junk):
        self.robot.command(forward, turn)
        (cloud,) = [each for _ in range(5) for each in self.robot.step() if isinstance(each, Cloud)]
        cloud = junk_of(cloud.data, cloud.stamp_ns, self.rng) if is_junk else cloud
        (self.result,) = self.odometry.pipeline.process(cloud)
        views = self.odometry.pipeline.last_scan.views()
        self.mapper.put(*decode(memoryview(encode(feed_of(self.result), views))))
        map_from_odom, doubt = self.mapper.placement()  # as the node asks: before the work
        self.mapper.work(0)
        assert (map_from_odom is None) == bool(doubt)
        if map_from_odom is None:
            return np.nan
        return self._error_m(map_from_odom @ self.result.estimate.pose)


def test_after_a_loss_that_the_old_local_map_heals_the_place_holds_at_once():
    mapping = Mapping()
    assert mapping.drive(30, 0.5)[1:].max() < 0.05
    assert np.isnan(mapping.drive(10, is_junk=True)).all()
    assert mapping.drive(10)[5:].max() < 0.05
    assert mapping.result.maps_begun == 1


def test_after_a_loss_that_it_does_not_heal_a_robot_at_rest_finds_its_place():
    mapping = Mapping()
    mapping.drive(15, 0.5)
    assert np.isnan(mapping.drive(30, 1.3, 0.05, is_junk=True)).all()
    mapping.drive(10, is_junk=True)
    mapping.odometry.pipeline.reset()
    errors_m = mapping.drive(25)
    assert mapping.odometry_error_m() > 3
    assert np.nanmax(errors_m) < 0.05
    assert errors_m[15:].max() < 0.05
    assert mapping.mapper.new_grid()


def test_a_robot_that_was_also_turned_unseen_has_no_place_until_it_is_driven_on():
    mapping = Mapping()
    mapping.drive(15, 0.5)
    mapping.drive(25, 1.0, 0.5, is_junk=True)
    mapping.drive(20, is_junk=True)
    assert np.isnan(mapping.drive(80)).all()
    assert mapping.result.estimate.status is Status.TRACKING
    assert mapping.odometry_error_m() > 1
    errors_m = mapping.drive(130, 0.9, 0.6)
    assert np.nanmax(errors_m) < 0.05
    assert errors_m[-1] < 0.05


def test_in_a_bare_corridor_the_place_stays_unknown_and_the_grid_as_it_was():
    mapping = Mapping("corridor")
    mapping.drive(15, 0.5)
    mapping.drive(20, 1.0, is_junk=True)
    mapping.odometry.pipeline.reset()
    assert np.isnan(mapping.drive(40)).all()
    assert "drive the robot by hand" in mapping.mapper.placement().doubt
    assert mapping.mapper.new_grid() is None


@pytest.mark.parametrize("is_further_visit", [False, True])
def test_laps_and_rests_that_add_nothing_are_forgotten(monkeypatch, tmp_path, is_further_visit):
    monkeypatch.setattr(idling, "IDLE_SCANS", 110)
    monkeypatch.setattr(route, "_RECENT_SCANS", 10)
    mapping, lap = Mapping(), (1.2, 1.2)  # of 52 scans
    mapping.robot.put_crate(None)
    if is_further_visit:
        mapping.drive(60, *lap)
        write_saved_map(mapping.mapper.contents(is_final=True), tmp_path)
        mapping.odometry.pipeline.reset()
        mapping.mapper = LiveMapper(MappingConfig(), pytest.fail, Map.load(tmp_path))
    mapping.drive(330 if is_further_visit else 770, *lap)  # until the map is whole
    counts = []
    for command in (lap, lap, lap, (0, 0)):
        assert mapping.drive(110, *command).max() < 0.05
        visit = mapping.mapper.contents().visits[-1]
        counts.append((len(visit.nodes), len(visit.scans)))
    more_nodes, more_scans = np.max(counts, axis=0) - counts[0]
    assert more_nodes <= 2
    assert more_scans == 0

    write_saved_map(finished(mapping.mapper.contents(is_final=True)), tmp_path)
    truth = np.linalg.solve(mapping.start, mapping.robot.pose)
    assert drive.error(Map.load(tmp_path).poses[-1], truth)[0] < 0.05


@pytest.mark.parametrize(
    ("story", "unhealed"),
    [
        ("first new sure lost sure", []),
        ("first new sure lost lost new sure", [5]),
        ("first new sure gap sure new", []),
        ("first new sure gap new", [4]),
        ("first new sure first new", []),
        ("first new sure lost first new", [4]),
        ("first new sure weak new", []),
    ],
)
def test_a_loss_is_unhealed_if_a_new_local_map_begins_before_a_sure_scan(story, unhealed):
    blank = Estimate(
        stamp_ns=0,
        pose=np.eye(4),
        twist=np.zeros(6),
        pose_covariance=np.eye(6),
        twist_covariance=np.eye(6),
        status=Status.DEGENERATE,
    )
    statuses = {"sure": Status.TRACKING, "new": Status.TRACKING, "lost": Status.LOST}
    watch, found, maps, stamp_ns = LossWatch(), [], 0, 0
    for index, word in enumerate(story.split()):
        maps = 0 if word == "first" else maps + (word == "new")
        stamp_ns += 5 * 10**9 if word == "gap" else 10**8
        estimate = dataclasses.replace(
            blank,
            stamp_ns=stamp_ns,
            status=statuses.get(word, Status.DEGENERATE),
            _step=Step(word == "first", np.zeros((6, 6))),
        )
        found += [index] * watch.is_unhealed_at(Feed(estimate, np.eye(4), "base", maps))
    assert found == unhealed
