"""The robot's own body is dropped where it is known, and pointed out where it is not."""

import json
import re

import numpy as np
from drive import Offline

from mad_icp_ros import Status
from mad_icp_ros.sim.scene import BASE_FRAME, SENSOR_FRAME
from mad_icp_ros.sim.shapes import CENTRE, HALF_SIZE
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
