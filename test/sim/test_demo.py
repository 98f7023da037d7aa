"""`make demo`, run as a user runs it."""

import os
import re
import subprocess
import sys

import pytest

Image = pytest.importorskip("PIL.Image", reason="needs the offline extra")
pytest.importorskip("tqdm", reason="needs the offline extra")

DEMO = ["-m", "mad_icp_ros.sim"]
WITHOUT_RCLPY = [
    "-c",
    "import runpy, sys; sys.modules['rclpy'] = None; runpy.run_module('mad_icp_ros.sim')",
]
SHORT = ["tunnel", "--seconds", "1.5"]  # the street before the tunnel, at about 14 m/s


def run(*arguments):
    environment = os.environ | {"ROS_DOMAIN_ID": "97"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def check_result(done, picture):
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    figures = {
        name: float(x) for name, x in re.findall(r"^([\w ]+): +([\d.]+) ", done.stdout, re.M)
    }
    assert 15 < figures["Path"] < 27
    assert 0 < figures["Drift"] < 2
    assert figures["Time per scan"] > 0
    with Image.open(picture) as image:
        colours = image.convert("RGB").getcolors()
    assert len(colours) > 30
    assert sum(count for count, (red, green, _) in colours if red > 200 > green) > 200  # the path


def test_the_node_tracks_the_simulated_lidar_over_dds(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    done = run(*DEMO, *SHORT, "--out", tmp_path / "demo.png")
    check_result(done, tmp_path / "demo.png")
    assert "over DDS" in done.stdout


def test_without_rclpy_it_says_so_and_runs_offline(tmp_path):
    done = run(*WITHOUT_RCLPY, *SHORT, "--out", tmp_path / "demo.png")
    check_result(done, tmp_path / "demo.png")
    assert "no rclpy here" in done.stdout


@pytest.mark.parametrize("arguments", [["--seconds", "nan"], ["--seed", "-1"], ["town"]], ids=str)
def test_bad_arguments_are_refused(arguments, capsys):
    from mad_icp_ros.sim.demo import main

    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "error:" in capsys.readouterr().err
