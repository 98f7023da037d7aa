import os

import pytest

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as on Humble, where it cannot be turned off


@pytest.fixture
def robot(tmp_path):
    from robot import Robot  # skips without ROS

    with Robot(tmp_path) as robot:
        yield robot
    assert "Traceback" not in robot.log
