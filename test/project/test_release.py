"""What was written against an earlier release still works, and what it stored still opens.

`release_1/` and `release_2/` must never be edited. test/ros/test_released_nodes.py has the nodes.
"""

import functools
import hashlib
import importlib.util
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import old_inputs
import pytest
from loops import read_pcd
from old_inputs import PERIOD_NS, SCANS, START_NS, STEP_M, VISIT_Y_M
from releases import FIRST, RELEASES, SECOND, command_lines, listed

import mad_icp_ros
from mad_icp_ros.localization.last_pose import LastPose
from mad_icp_ros.parameters.settings import Settings, load_settings
from mad_icp_ros.ros.launching import plan

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
PYTHON = listed(SECOND, "python.yaml")
LAUNCH_FILES = {  # what each declares today, and the list of a release that it must cover
    "odometry": (plan.ARGUMENTS, "launch_arguments"),
    "mapping": (plan.MAPPING_ARGUMENTS, "mapping_arguments"),
    "localization": (plan.LOCALIZATION_ARGUMENTS, "localization_arguments"),
    "nav2": (plan.NAV2_ARGUMENTS, "nav2_arguments"),
}
FLEET = """
mad_icp: {ros__parameters: {max_range: 50, threads: 1}}
/robot1/mad_icp: {ros__parameters: {max_range: 60}}
"""


@each_release
def test_its_python_examples_print_what_they_did(release, capsys):
    code = (release / "examples.txt").read_text()
    exec(code, {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == promised
    assert set(listed(release)["python"]) <= set(mad_icp_ros.__all__)


@pytest.mark.parametrize("name", PYTHON["signatures"])
def test_its_functions_take_the_arguments_that_they_did(name):
    then = inspect.signature(eval(f"lambda {PYTHON['signatures'][name][1:-1]}: 0")).parameters
    now = inspect.signature(functools.reduce(getattr, name.split("."), mad_icp_ros)).parameters
    for place, old in enumerate(then.values()):
        new = now[old.name]
        assert old.default is old.empty or new.default == old.default
        if old.kind is not old.KEYWORD_ONLY:
            assert (list(now).index(old.name), new.kind) == (place, old.kind)
    added = [new for new in now.values() if new.name not in then]
    assert all(new.default is not new.empty for new in added)


def test_its_properties_and_statuses_remain():
    for name, properties in PYTHON["properties"].items():
        assert set(properties) <= set(dir(getattr(mad_icp_ros, name)))
    for name, values in PYTHON["enums"].items():
        assert {key: getattr(mad_icp_ros, name)[key].value for key in values} == values


@each_release
def test_its_parameters_keep_their_names_and_defaults(release):
    assert load_settings(params_file=release / "parameters.yaml") == Settings()


@each_release
def test_its_presets_load(release):
    for preset in listed(release)["presets"]:
        assert load_settings(preset) != Settings()


def launch_arguments(file, typed):
    declared = plan.ARGUMENTS | LAUNCH_FILES[file][0]
    plan.check_names(typed, declared, typed, pytest.fail)
    return {name: default for name, (default, _) in declared.items()} | typed


@each_release
@pytest.mark.parametrize("file", LAUNCH_FILES)
def test_its_launch_arguments_are_declared_and_reach_the_node(release, file):
    names, (declared, key) = listed(release), LAUNCH_FILES[file]
    taken = {*names["launch_arguments"], *names.get(key, [])}
    assert taken <= set(plan.ARGUMENTS | declared)
    parameters = listed(release, "parameters.yaml")["/**"]["ros__parameters"]
    values = {
        name: value
        for name, value in parameters.items()
        if value not in ("", []) and (release is FIRST or name in taken)
    }
    arguments = launch_arguments(file, {name: str(value) for name, value in values.items()})
    assert plan.node_parameters(arguments, {}, pytest.fail) == values
    defaults = {k: v for k, v in names.get("launch_defaults", {}).items() if k in taken}
    assert {name: arguments[name] for name in defaults} == defaults


@pytest.mark.parametrize("line", listed(SECOND)["launches"])
def test_its_launch_lines_give_the_nodes_their_values(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text("max_range: 50\n")
    file, *words = line.split()
    typed = dict(word.split(":=") for word in words)
    given = plan.node_parameters(launch_arguments(file.partition(".")[0], typed), {}, pytest.fail)
    expected = {n: typed[n] for n in typed if n not in listed(SECOND)["launch_defaults"]}
    expected |= {"lidar": typed["lidar"]} if "lidar" in typed else {}
    expected |= {"max_range": 50, "extra_topics": ("/rear/points",)} if "a.yaml" in line else {}
    assert given == expected


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Everything that the old command lines name."""
    folder = tmp_path_factory.mktemp("inputs")
    old_inputs.write_bags(folder)
    shutil.copytree(SECOND / "site", folder / "site")
    shutil.copytree(SECOND / "site" / "keyframes", folder / "site" / "checkpoint" / "keyframes")
    shutil.copytree(SECOND / "out", folder / "earlier")
    (folder / "a.yaml").write_text("/**:\n  ros__parameters:\n    min_range: 0.6\n")
    (folder / "fleet.yaml").write_text(FLEET)
    times_s = [(START_NS + index * PERIOD_NS) / 1e9 for index in range(SCANS)]
    (folder / "times.txt").write_text("".join(f"{time_s}\n" for time_s in times_s))
    for name, step_m in (("a.tum", 1.02 * STEP_M), ("b.tum", STEP_M)):
        rows = (f"{time_s} {index * step_m} 0 0 0 0 0 1\n" for index, time_s in enumerate(times_s))
        (folder / name).write_text("".join(rows))
    return folder


@pytest.fixture
def run(inputs, mad_icp, tmp_path, monkeypatch):
    """Runs a command line among a copy of the inputs. It must succeed."""
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)

    def run_line(line):
        done = mad_icp(*line.split())
        assert done.status == 0, done.err
        return done

    return run_line


def summary_in(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def assert_whole_drive(y_m=0.0):
    """The last pose in out/ is at the end of the drive, and no scan was left out."""
    last = np.loadtxt("out/trajectory.tum")[-1]
    assert last[1:4] == pytest.approx([(SCANS - 1) * STEP_M, y_m, 0], abs=0.03)
    assert (summary_in("out")["scans"], summary_in("out")["statuses"]["skipped"]) == (SCANS, 0)


@pytest.mark.parametrize("line", [x for x in command_lines("run", "map") if " site" not in x])
def test_its_command_lines_follow_a_drive(run, line):
    if not importlib.util.find_spec("rerun"):  # which needs a newer NumPy than Humble's
        line = line.replace(" --view", "")
    run(line)
    assert_whole_drive()
    files = {"--kitti": "trajectory.kitti", "--bag": "odometry_bag", "--view": "view.rrd"}
    files |= {"--map ply": "map.ply", "--map pcd": "map.pcd", "map bag": "map.pgm"}
    assert all(Path("out", file).exists() for option, file in files.items() if option in line)
    summary = summary_in("out")
    used = summary["parameters"] | {"base": summary["base_frame"], "lidars": len(summary["lidars"])}
    effects = {
        "b_max=0.3": ("b_max", 0.3),
        "--base-frame base": ("base", "base"),
        "--params a.yaml": ("min_range", 0.6),
        "--namespace robot1": ("max_range", 60),
        "--imu-topic": ("imu_topic", "/imu"),
        "--wheel-topic": ("wheel_topic", "/wheels"),
        "two_lidars": ("lidars", 2),
    }
    expected = dict(effect for option, effect in effects.items() if option in line)
    assert {name: used[name] for name in expected} == expected


@pytest.mark.parametrize("line", command_lines("localize"))
def test_its_command_lines_find_a_drive_in_its_map(run, line):
    run(line)
    assert_whole_drive(VISIT_Y_M)


@pytest.mark.parametrize("line", [x for x in command_lines("map") if " site" in x])
def test_its_command_lines_make_the_files_of_its_map_again(run, line):
    Path("site/map.pcd").unlink()
    run(line)
    folder = Path(line.partition("--out ")[2].split()[0])
    points = read_pcd(folder / "map.pcd")[:, :3]
    assert np.array([points.min(axis=0), points.max(axis=0)]) == pytest.approx(
        old_inputs.ROOM, abs=0.05
    )
    assert (folder / "trajectory.tum").read_text() == (SECOND / "site/trajectory.tum").read_text()


@pytest.mark.parametrize("line", command_lines("inspect"))
def test_its_command_lines_describe_a_bag(run, line):
    described = run(line).out
    assert described.count("10.0 Hz over 1.5 s") == (2 if "two_lidars" in line else 1)
    assert "at [0.2, 0.0, 0.6] m in base_link" in described


@pytest.mark.parametrize("line", command_lines("eval"))
def test_its_command_lines_score_a_trajectory(run, line):
    scores = json.loads(run(line).out)
    assert (scores["format_version"], scores["matched_poses"]) == (1, SCANS)
    # a.tum is 2 % too long, and the release's own trajectory is right.
    assert scores["ate_max_m"] == pytest.approx(0.0075 if "a.tum" in line else 0, abs=0.003)
    assert set(listed(FIRST)["eval_keys"]) <= set(scores)
    assert Path("plot.png").exists() == ("--plot" in line)


def test_a_file_for_two_namespaces_is_read_as_the_first_release_did(run):
    assert "the later ones win" in run("run bag --out out --params fleet.yaml").err
    assert [summary_in("out")["parameters"][name] for name in ("max_range", "threads")] == [60, 1]


def test_the_last_topic_counts_as_in_the_first_release(run):
    assert "only the last --topic" in run("run bag --out out --topic /absent --topic /points").err
    assert_whole_drive()


def test_two_parts_of_a_bag_may_be_15_s_apart(run):
    old_inputs.write_parts(Path("parts"), pause_s=15)
    assert "begins 15 s after" in run("run parts --out out").err
    times_s = np.loadtxt("out/trajectory.tum")[:, 0]
    assert times_s[-1] - times_s[0] == pytest.approx(15 + (SCANS - 1) / 10)


@pytest.mark.parametrize("options", ["", "--topic /absent --topic /points"])
def test_a_folder_with_a_scan_that_was_mended(run, options):
    old_inputs.write_scans(Path("scans"))
    Path("scans/scan_5.pcd").rename("scans/scan_5_fixed.pcd")
    assert "scan_5_fixed.pcd" in run(f"run scans --out out {options}").err
    assert_whole_drive()


def test_the_first_releases_files_and_their_keys_are_still_written(run):
    run("run bag --out out --topic /points --kitti --bag --map pcd")
    assert set(listed(FIRST)["files"]) <= {path.name for path in Path("out").iterdir()}
    assert set(listed(FIRST)["summary_keys"]) <= set(summary_in("out"))
    assert summary_in("out")["format_version"] == 1


def assert_has_keys_of(old, new):
    if isinstance(old, dict):
        for key in old:
            assert_has_keys_of(old[key], new[key])
    elif isinstance(old, list) and old and isinstance(old[0], dict):
        assert_has_keys_of(old[0], new[0])
    else:
        assert type(new) is type(old)


@pytest.mark.parametrize(
    ("stored", "line"),
    [("out", "run bag --kitti"), ("site", "map bag"), ("placed", "localize site bag")],
)
def test_the_second_releases_files_keep_their_keys_and_columns(run, stored, line):
    """The new result goes where the old one lies, as when a script runs again."""
    shutil.copytree(SECOND / stored, "out")
    run(f"{line} --out out")
    old, new = summary_in(SECOND / stored), summary_in("out")
    assert_has_keys_of(old, new)
    assert new["format_version"] == old["format_version"]
    assert set(old["files"]) <= set(new["files"]) <= {path.name for path in Path("out").iterdir()}
    for file in (SECOND / stored).glob("*.csv"):
        heading = file.read_text().partition("\n")[0]
        assert Path("out", file.name).read_text().startswith(heading)


def test_its_last_pose_is_remembered(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    key = hashlib.sha256(f"/robot1 {(SECOND / 'site').resolve()}".encode()).hexdigest()[:16]
    (tmp_path / "mad_icp").mkdir()
    shutil.copy(SECOND / "last_pose.txt", tmp_path / "mad_icp" / f"last_pose_{key}.txt")
    pose = LastPose(SECOND / "site", "/robot1").read()
    assert [*pose[:3, 3], pose[1, 0]] == pytest.approx([0.05, 0.5, 0, np.sin(0.02)])
