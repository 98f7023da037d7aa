import pytest


@pytest.fixture
def robot(tmp_path):
    from robot import Robot  # skips without ROS

    with Robot(tmp_path) as robot:
        yield robot
    assert "Traceback" not in robot.log
