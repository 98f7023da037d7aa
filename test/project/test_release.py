"""What was written against the first release still works. `release_1/` must never be edited."""

import argparse
import importlib
import json
import re
from pathlib import Path

import pytest
import yaml

import mad_icp_ros
from mad_icp_ros.parameters.settings import Settings, load_settings
from mad_icp_ros.ros.launching import plan
from mad_icp_ros.sim.bag import write_bag
from mad_icp_ros.sim.scenes import make_scene

RELEASE = Path(__file__).with_name("release_1")
NAMES = yaml.safe_load((RELEASE / "names.yaml").read_text())
PARAMETERS = yaml.safe_load((RELEASE / "parameters.yaml").read_text())["/**"]["ros__parameters"]


def test_its_python_examples_print_what_they_did(capsys):
    code = (RELEASE / "examples.txt").read_text()
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == promised
    assert set(NAMES["python"]) <= set(mad_icp_ros.__all__)


def test_its_parameters_keep_their_names_and_defaults():
    assert load_settings(params_file=RELEASE / "parameters.yaml") == Settings()


@pytest.mark.parametrize("preset", NAMES["presets"])
def test_its_presets_load(preset):
    assert load_settings(preset) != Settings()


def test_its_launch_arguments_are_declared_and_reach_the_node():
    assert {*NAMES["launch_arguments"], *PARAMETERS} <= set(plan.ARGUMENTS)
    assert set(NAMES["nav2_arguments"]) <= set(plan.NAV2_ARGUMENTS)
    typed = {name: str(value) for name, value in PARAMETERS.items() if value != ""}
    arguments = {name: default for name, (default, _) in plan.ARGUMENTS.items()} | typed
    given = plan.node_parameters(arguments, {}, pytest.fail)
    assert given == {name: PARAMETERS[name] for name in typed}


@pytest.mark.parametrize("line", NAMES["commands"])
def test_its_command_lines_parse(line):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    command, *words = line.split()
    parser = argparse.ArgumentParser(allow_abbrev=False)
    importlib.import_module(f"mad_icp_ros.commands.{command}").add_arguments(parser)
    assert parser.parse_known_args(words)[1] == []


def test_its_files_and_their_keys_are_still_written(mad_icp, tmp_path):
    pytest.importorskip("rosbags", reason="needs the extra `offline`")
    bag, out = write_bag(make_scene("warehouse", duration_s=1.0), tmp_path), tmp_path / "out"
    options = ("--topic", "/points", "--kitti", "--bag", "--map", "pcd")
    assert mad_icp("run", bag, "--out", out, *options).status == 0
    summary = json.loads((out / "summary.json").read_text())
    scores = json.loads(
        mad_icp("eval", out / "trajectory.tum", tmp_path / "truth.tum", "--json").out
    )
    assert set(NAMES["files"]) <= {path.name for path in out.iterdir()}
    assert set(NAMES["summary_keys"]) <= set(summary)
    assert set(NAMES["eval_keys"]) <= set(scores)
    assert summary["format_version"] == scores["format_version"] == 1
