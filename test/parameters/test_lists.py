"""`self_filter_boxes`, a list of numbers, on every route that needs no ROS."""

import array
import dataclasses
import json

import numpy as np
import pytest

from mad_icp_ros.common.errors import InputError
from mad_icp_ros.parameters.settings import load_settings

BOX = (-1.0, -0.5, 0.0, 1.0, 0.5, 2.0)


def boxes_of(value):
    return load_settings(overrides={"self_filter_boxes": value}).input.self_filter_boxes


@pytest.mark.parametrize(
    "value",
    [
        [-1, -0.5, 0, 1, 0.5, 2],
        np.array(BOX),
        array.array("d", BOX),
        "[-1, -0.5, 0, 1, .5, 2e0]",
        "-1,-0.5,0,1,0.5,2,",
        " -1 -0.5 0  1 0.5 2 ",
    ],
)
def test_the_ways_to_give_a_box(value):
    boxes = boxes_of(value)
    assert boxes == BOX
    assert {type(number) for number in boxes} == {float}


@pytest.mark.parametrize(
    ("text", "boxes"),
    [
        (" [-1, -0.5, 0, 1, 0.5, 2,  # chassis\n  -1, -0.5, 0, 1, 0.5, 2]", BOX * 2),
        ("".join(f"\n- {number:g}" for number in BOX), BOX),
        (" []", ()),
        (" '[]'", ()),
        ("", ()),
    ],
)
def test_a_list_in_a_file(tmp_path, text, boxes):
    (tmp_path / "p.yaml").write_text(f"self_filter_boxes:{text}\nthreads: 1")
    assert load_settings(None, tmp_path / "p.yaml").input.self_filter_boxes == boxes


@pytest.mark.parametrize("boxes", [(), BOX, BOX * 16])
def test_the_settings_read_back_from_json(tmp_path, boxes):
    settings = load_settings(overrides={"self_filter_boxes": boxes})
    (tmp_path / "p.json").write_text(json.dumps(dataclasses.asdict(settings.input)))
    assert load_settings(None, tmp_path / "p.json") == settings


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (BOX[:5], "has 5 numbers: give six"),
        ((*BOX, -1, 1, -2, 2, 0, 1), "box 2: min y is 1, which is not below"),
        ([0, 0, 1, 1, 1, 1], "box 1: min z is 1, which is not below max z, 1"),
        (BOX * 17, "17 boxes: give at most 16"),
        ([0, 0, 0, 1, 1, float("inf")], "a list of numbers from -1000 to 1000"),
        ("0 0 0 1 1 nan", "a list of numbers"),
        ("0,,0,0,1,1,1", "a list of numbers"),
        ("0,5 0,5 0,5 1,5 1,5 1,5", "a list of numbers"),
        ([list(BOX)], "a list of numbers"),
        ([False, False, False, True, True, True], "a list of numbers"),
        (3, "a list of numbers"),
    ],
)
def test_a_bad_list_says_why(value, message):
    with pytest.raises(InputError, match=f"self_filter_boxes.*{message}"):
        boxes_of(value)
