"""What is replaced is kept, once, however often a command or a service runs."""

import json
import os
import shutil
import time
from pathlib import Path

import drive
import pytest

from mad_icp_ros import Map
from mad_icp_ros.common.files import draft_folder
from mad_icp_ros.mapping.feed import feed_of
from mad_icp_ros.mapping.live import LiveMapper
from mad_icp_ros.parameters.settings import load_settings
from mad_icp_ros.results.likeness import BLANK_SEAL, sealed
from mad_icp_ros.results.map_keeper import MapKeeper
from mad_icp_ros.results.result_folder import place_result
from mad_icp_ros.ros.outputs.map_accumulator import MapAccumulator

VERSION_1 = Path(__file__).parents[1] / "mapping" / "map_version_1"


def place(out, trajectory, is_whole=True):
    """A result whose summary and report have timings of their own. Gives what was told."""
    told, time_ms = [], time.perf_counter_ns()
    summary = {"poses": 1, "time_per_scan_ms": time_ms, "sha256": BLANK_SEAL}
    files = {
        "trajectory.tum": trajectory,
        "report.html": sealed(f"{time_ms}<!-- {BLANK_SEAL} -->\n"),
        "summary.json": sealed(json.dumps(summary)),
    }
    with draft_folder(out) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)
        place_result(draft, list(files), out, is_whole, lambda _, message: told.append(message))
    return told


def trajectories(out):
    return {file.parent.name: file.read_text() for file in out.glob("*/trajectory.tum")}


def test_a_thousand_reruns_of_two_commands_keep_each_result_once(tmp_path):
    assert [place(tmp_path, "a") for _ in range(3)] == [[]] * 3
    for number in range(1000):
        (told,) = place(tmp_path, "ba"[number % 2])
    assert f"is now in {tmp_path / 'earlier_2'}: report.html, summary.json, traj" in told
    assert trajectories(tmp_path) == {"earlier_1": "a", "earlier_2": "b"}
    assert len(list(tmp_path.rglob("*"))) == 11


def test_a_thousand_earlier_results_cost_little_time_and_keep_their_order(tmp_path):
    place(tmp_path / "out", "0000")
    for number in range(2, 1001):  # the user has removed the first
        copy = tmp_path / "out" / f"earlier_{number}"
        shutil.copytree(tmp_path / "out", copy, ignore=shutil.ignore_patterns("earlier_*"))
        (copy / "trajectory.tum").write_text(f"{number:04}")
    began_s = time.process_time()
    place(tmp_path / "out", "next")
    assert time.process_time() - began_s < 1.0
    assert trajectories(tmp_path / "out")["earlier_1001"] == "0000"


def test_a_failure_that_recurs_is_put_beside_once(tmp_path):
    place(tmp_path, "whole")
    for trajectory in "aabab":
        place(tmp_path, trajectory, is_whole=False)
    assert trajectories(tmp_path) == {"partial": "a", "partial_2": "b"}


@pytest.mark.parametrize("name", ["summary.json", "report.html"])
@pytest.mark.parametrize("edit", [" {}", "{}\n", "{} checked"])
def test_an_edited_summary_or_report_is_kept(tmp_path, name, edit):
    place(tmp_path, "a")
    (tmp_path / name).write_text(edited := edit.format((tmp_path / name).read_text()))
    place(tmp_path, "a")
    assert (tmp_path / "earlier_1" / name).read_text() == edited


def test_a_link_to_a_result_does_not_pass_for_a_copy(tmp_path):
    place(tmp_path, "a")
    (tmp_path / "earlier_1").symlink_to(tmp_path)
    place(tmp_path, "b")
    assert trajectories(tmp_path)["earlier_2"] == "a"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("moves", range(6))
def test_a_process_that_is_killed_between_two_moves_loses_nothing(tmp_path, moves):
    place(tmp_path, "a")
    before = {file.read_text() for file in tmp_path.iterdir()}
    if (child := os.fork()) == 0:
        move, count = shutil.move, iter(range(6))
        shutil.move = lambda *paths: os._exit(9) if next(count) == moves else move(*paths)
        try:
            place(tmp_path, "b")
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    visible = [*tmp_path.glob("[!.]*.*"), *tmp_path.glob("earlier_1/*")]
    assert before <= {file.read_text() for file in visible}


class Session:
    """The parts of the two nodes that save, fed by the real odometry."""

    def __init__(self):
        self.pipeline, self.scans, self.told = drive.Offline().pipeline, 0, []
        settings = load_settings(overrides={"grid_max_height": 1.2})
        self.mapper = LiveMapper(settings.mapping, pytest.fail)
        self.keeper = MapKeeper(self.mapper, settings, self.told.append)
        self.accumulator = MapAccumulator(self.pipeline, 0.2)
        self.drive()

    def drive(self):
        for cloud in drive.clouds(self.scans, self.scans + 4):
            for result in self.pipeline.process(cloud):
                self.mapper.put(feed_of(result), self.pipeline.last_scan.views())
                self.accumulator.update(result)
        self.accumulator.take_last_scan()
        self.scans += 4


def test_the_live_mapper_replaces_only_what_it_wrote_itself(tmp_path):
    (tmp_path / "map.yaml").write_text("image: plan.png\n")  # of another program
    (tmp_path / "plan.png").write_text("pixels")
    session = Session()
    session.keeper.save_keyframes(str(tmp_path))
    assert (tmp_path / "earlier_1" / "plan.png").read_text() == "pixels"
    assert json.loads((tmp_path / "map_parameters.json").read_text())["grid_max_height"] == 1.2
    for _ in range(2):
        session.keeper.save_all(str(tmp_path))
        session.drive()
    assert len(session.told) == 1

    (tmp_path / "map.pgm").write_text("retouched")
    session.keeper.save_all(str(tmp_path))
    assert (tmp_path / "earlier_2" / "map.pgm").read_text() == "retouched"
    assert "edits to the grid are not carried on" in session.told[1]  # as that is no image
    Map.load(VERSION_1).save(tmp_path)
    session.keeper.save_keyframes(str(tmp_path))
    assert len(Map.load(tmp_path / "earlier_3").poses) == len(Map.load(VERSION_1).poses)
    assert (len(Map.load(tmp_path).poses), len(session.told)) == (session.scans, 4)


def test_the_odometry_replaces_only_its_own_cloud_of_the_same_run(tmp_path):
    file, session = tmp_path / "site.pcd", Session()
    file.write_text("yesterday")
    assert f"is now in {tmp_path / 'earlier_1'}" in session.accumulator.save(file)
    first = file.read_bytes()
    session.drive()
    assert "earlier" not in session.accumulator.save(file)
    assert (second := file.read_bytes()) != first
    session.accumulator.reset()
    session.drive()
    session.accumulator.save(file)
    kept = [copy.read_bytes() for copy in sorted(tmp_path.glob("*/site.pcd"))]
    assert kept == [b"yesterday", second]
