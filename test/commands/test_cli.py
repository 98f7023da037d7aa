"""Every command fails with one line and a non-zero status."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from mad_icp_ros.common.console import one_line


def test_help_lists_the_commands(mad_icp):
    result = mad_icp("--help")
    assert result.status == 0
    assert {"run", "inspect", "eval", "play", "node"} <= set(result.out.split())


def test_help_does_not_list_an_option_that_the_command_refuses(mad_icp):
    assert "--kitti" in mad_icp("run", "--help").out
    assert "--kitti" not in mad_icp("localize", "--help").out


@pytest.mark.parametrize("command", ["node", "mapping_node", "localization_node", "gate_node"])
def test_a_node_gives_its_help_and_does_not_start(command):
    arguments = [sys.executable, "-m", "mad_icp_ros", command, "--help"]
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=60, check=True)
    assert f"example: mad-icp {command} --ros-args" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ([], "COMMAND"),
        (["evl"], "eval"),
        (["eval", "a"], "REFERENCE"),
        (["eval", "a", "b", "--js"], "--js"),
    ],
)
def test_a_wrong_command_line(mad_icp, arguments, named):
    result = mad_icp(*arguments)
    assert (result.status, result.out) == (2, "")
    assert len(result.err.splitlines()) == 1
    assert named in result.err
    assert "--help" in result.err


def test_a_name_cannot_break_the_line_or_steer_the_terminal(mad_icp):
    result = mad_icp("eval", "a\nb\x1b[2J", "c")
    assert result.status == 1
    assert result.err[:-1].isprintable()
    assert one_line("Straße\n北\x1b\udcff") == r"Straße 北\x1b\udcff"


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [("rosbags", "run", "offline"), ("mcap", "play", "offline"), ("rclpy", "node", "ros")],
)
def test_a_missing_extra_gives_its_install_command(tmp_path, module, command, extra):
    program = f"import sys; sys.modules['{module}'] = None; import mad_icp_ros.__main__"
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    arguments = [] if command == "node" else [tmp_path / "a.mcap"]
    arguments += ["--out", tmp_path / "out"] if command == "run" else []
    done = subprocess.run(
        [sys.executable, "-c", program, command, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert f"mad-icp-ros[{extra}]" in line
    *install, requirements = shlex.split(line.partition("with: ")[2])
    assert install == [sys.executable, "-m", "pip", "install", "-r"]
    assert module in Path(requirements).read_text()


def test_a_closed_pipe_is_no_error_message(tmp_path):
    path = tmp_path / "a.tum"
    path.write_text("1 0 0 0 0 0 0 1\n2 1 0 0 0 0 0 1\n")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mad_icp_ros", "eval", path, path, "--json"]
    with os.fdopen(writer) as closed:
        done = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")
