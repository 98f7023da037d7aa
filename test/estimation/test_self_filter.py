"""The robot's own body is dropped where it is known, and pointed out where it is not."""

import dataclasses
import json
import re

import numpy as np
import pytest
from drive import Offline

from mad_icp_ros import Status
from mad_icp_ros.sim import props
from mad_icp_ros.sim.motion import Trajectory, clock, follow, rigid
from mad_icp_ros.sim.scene import BASE_FRAME, SENSOR_FRAME, Companion, Scene
from mad_icp_ros.sim.sensors import OS0_128, VLP16
from mad_icp_ros.sim.shapes import CENTRE, HALF_SIZE, Kind, Shapes
from mad_icp_ros.sim.trust.runs import Choices, make_run

RUN = make_run(0, Choices("warehouse", "Mid-360", "under way", "own_body"), 1.2, 6.0)
SCENE = RUN.scene
BODY = SCENE.companions[0].shapes[0]


def offline(**parameters):
    return Offline((BASE_FRAME, SENSOR_FRAME, SCENE.base_from_sensor), **parameters)


def on_body(points):
    """How many points of the sensor's frame lie on the load."""
    in_base = points @ SCENE.base_from_sensor[:3, :3].T + SCENE.base_from_sensor[:3, 3]
    above_floor = in_base[:, 2] > 0.1
    return int(
        ((np.abs(in_base - BODY[CENTRE]) < BODY[HALF_SIZE] + 0.15).all(1) & above_floor).sum()
    )


def test_one_warning_gives_the_boxes_that_drop_the_body():
    clouds = [scan.cloud() for scan in SCENE.scans()]
    unfiltered = offline()
    unfiltered.estimates(clouds)
    (warning,) = unfiltered.warnings
    before = on_body(unfiltered.pipeline.last_scan.points())
    assert before > 100

    boxes = json.loads(re.search(r"self_filter_boxes to (\[.*\])", warning)[1])
    filtered = offline(self_filter_boxes=boxes)
    assert filtered.estimates(clouds)[-1].status is Status.TRACKING
    assert filtered.warnings == []
    points = filtered.pipeline.last_scan.points()
    assert on_body(points) <= 0.01 * before
    assert len(points) >= len(unfiltered.pipeline.last_scan.points()) - 1.1 * before


def test_a_box_round_everything_is_named_as_the_cause():
    (estimate,) = offline(self_filter_boxes=[-200] * 3 + [200] * 3).estimates(
        [SCENE.scan(0).cloud()]
    )
    assert estimate.status is Status.SKIPPED
    assert "self_filter_boxes" in estimate.reason


def in_a_hall(route, furnish=lambda shapes: None, sensor=VLP16):
    """Ten seconds at 1 m/s, among pillars that fix the pose but are out of the watch's reach."""
    shapes, times = Shapes(), clock(10.5)
    shapes.enclose((-12, 20), (-9, 14), (0, 5))
    for x in range(-10, 20, 4):
        shapes.block((x, x + 0.6), (12, 12.6), (0, 5))
    furnish(shapes)
    base = Trajectory(follow(route, np.ones_like(times), corner_m=0.5))
    return Scene("hall", 0, 10.0, sensor, shapes.table(), base, rigid((0, 0, 0.7)))


def advice_in(scene):
    run = Offline((BASE_FRAME, SENSOR_FRAME, scene.base_from_sensor))
    estimates = run.estimates(scan.cloud() for scan in scene.scans())
    assert np.mean([each.status is Status.TRACKING for each in estimates]) > 0.8  # so it watched
    return [warning for warning in run.warnings if "self_filter_boxes" in warning]


STRAIGHT, CORNER = [(0, 0, 0), (15, 0, 0)], [(0, 0, 0), (5, 0, 0), (5, 9, 0)]
ASKEW_WALL = (5.7, 1.1, 0.6), (26, 0.3, 1.2), (np.arctan(0.5), 0, 0)
CIRCLE = [(3 * np.sin(angle), 3 - 3 * np.cos(angle), 0) for angle in np.arange(0, 6, 0.05)]


@pytest.mark.parametrize(
    "scene",
    [
        in_a_hall([(0, 0, 0), (12, 6, 0)], lambda shapes: shapes.add(Kind.BOX, *ASKEW_WALL)),
        in_a_hall(CIRCLE, lambda shapes: shapes.stand(Kind.CYLINDER, (0, 3, 0), (3.6, 3.6, 1.2))),
    ],
    ids=["a bare wall", "a tank that it drives round"],
)
def test_what_stands_beside_the_route_is_never_advised(scene):
    assert advice_in(scene) == []


def test_someone_who_keeps_pace_on_the_straight_is_not_advised():
    scene, person = in_a_hall(STRAIGHT), Shapes()
    props.person(person, np.random.default_rng(0), np.array([1.5, 0.5, 0]), 0.0)
    scene = dataclasses.replace(scene, companions=(Companion(person.table(), scene.base),))
    assert advice_in(scene) == []


def test_a_false_floor_that_stays_through_a_turn_is_not_advised():
    """So the floor looks, when a second LiDAR with a wrong mount sees it beside the first one's."""
    scene, floor = in_a_hall(CORNER, sensor=dataclasses.replace(OS0_128, columns=128)), Shapes()
    floor.add(Kind.BOX, (0, 0, 0.1), (3, 3, 0.01), (0, 0.09, 0))
    scene = dataclasses.replace(scene, companions=(Companion(floor.table(), scene.base),))
    assert advice_in(scene) == []
