"""`mad-icp run`: the command line, and what is printed at the end."""

import argparse
from collections.abc import Container
from pathlib import Path

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.extras import require
from ..mapping.cloud.files import FORMATS
from ..parameters.declaration import describe
from ..parameters.node import NodeConfig
from ..parameters.parameter_file import ParameterFile
from ..parameters.settings import ODOMETRY_PARAMETERS, PRESET, Given, load_settings, read_given
from ..recordings.recording import open_recording
from .offline_run import OfflineRun, Request
from .run_extension import RunExtension
from .stop_signal import StopSignal

_OF_A_RUN = ODOMETRY_PARAMETERS - {declared.name for declared in describe(NodeConfig)}
# Options that are short for --set, with their placeholder and help.
_SHORTCUTS = {
    "base_frame": ("FRAME", "give this frame's pose; the bag's TF has the extrinsics"),
    "threads": ("N", "most threads to use"),
    "imu_topic": ("TOPIC", "fuse this Imu topic"),
    "wheel_topic": ("TOPIC", "use the twist of this Odometry topic"),
    "map_resolution": ("METRES", "spacing of the points of --map"),
}
_OF_MAPS = {"gnss_topic": ("TOPIC", "use the fixes of this NavSatFix topic")}


def add_arguments(
    parser: argparse.ArgumentParser, *, has_map: bool = False, has_kitti: bool = True
) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a bag, or a folder of scans")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="for the results")
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        help="the cloud topic, if there are several; repeat it for several LiDARs",
    )

    files = parser.add_argument_group("results besides trajectory.tum, summary.json, report.html")
    kitti = "the trajectory in KITTI format" if has_kitti else argparse.SUPPRESS
    files.add_argument("--kitti", action="store_true", help=kitti)
    files.add_argument("--bag", action="store_true", help="a ROS 2 bag of odometry and TF")
    files.add_argument("--map", choices=FORMATS, help="the cloud of the whole run, in this format")
    files.add_argument("--view", action="store_true", help="show the run live in Rerun")

    tuning = parser.add_argument_group("parameters; each option wins over those above it")
    tuning.add_argument("--lidar", metavar="PRESET", help="the sensor's preset")
    tuning.add_argument("--params", type=Path, metavar="FILE", help="a YAML parameter file")
    tuning.add_argument("--namespace", help="whose sections to read, if FILE has several robots'")
    tuning.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="set any parameter"
    )
    for name, (metavar, text) in (_SHORTCUTS | (_OF_MAPS if has_map else {})).items():
        tuning.add_argument(_option_of(name), metavar=metavar, help=text)


def run(args: argparse.Namespace, extension: RunExtension | None = None) -> int:
    require("matplotlib", "offline")  # now, and not after an hour's run
    require_cloud_format(args.map)
    extension = extension or RunExtension()
    preset, overrides = preset_and_overrides(args)
    settings = load_settings(preset, None, overrides)  # likewise, before a large bag is opened
    used = _OF_A_RUN | extension.parameters
    used |= {"map_resolution"} if args.map else set()
    used |= set() if args.lidar else {PRESET.name}
    if unused := unused_options(args, used):
        hint = "; --map pcd or --map ply writes a cloud" if "--map-resolution" in unused else ""
        complain("warning", f"no effect on this run: {', '.join(unused)}{hint}")
    with open_recording(args.input, args.topic, settings.input.extra_topics) as recording:
        suggested = {**recording.suggested_settings, **extension.suggested}
        settings = load_settings(preset, None, overrides, suggested=suggested)
        if args.map and settings.node.map_resolution < 0.001:
            raise InputError("--map needs a resolution: give --map-resolution 0.001 or more")
        request = Request(args.input, args.out, preset, args.kitti, args.bag, args.map, args.view)
        with StopSignal() as stop:
            offline_run = OfflineRun(request, recording, settings, stop, extension)
            summary = offline_run.run()

    statuses = ", ".join(f"{count} {name}" for name, count in summary["statuses"].items() if count)
    print(f"{summary['scans']} scans: {statuses}")
    print(
        f"{summary['path_length_m']:.1f} m in {summary['duration_s']:.1f} s, "
        f"{summary['time_per_scan_ms']['median']:g} ms a scan (median)"
    )
    print(one_line(f"in {offline_run.folder}: {', '.join(summary['files'])}"))
    if offline_run.failure:
        raise offline_run.failure
    return 128 + stop.number if stop.number else 0


def require_cloud_format(kind: str | None) -> None:
    for module in {"las": ["laspy"], "laz": ["laspy", "lazrs"]}.get(kind or "", []):
        require(module, "offline")


def preset_and_overrides(args: argparse.Namespace) -> tuple[str | None, dict[str, object]]:
    given = read_given(ParameterFile(args.params), args.namespace) if args.params else Given()
    if given.warning:
        complain("warning", given.warning)
    if args.namespace is not None and not args.params:
        complain("warning", "--namespace has no effect without --params")
    overrides = given.values | _assignments(args)
    if len(args.topic) > 1:
        overrides["extra_topics"] = args.topic[1:]
    overrides |= _shortcuts(args)
    return args.lidar or str(overrides.get(PRESET.name, "")) or None, overrides


def unused_options(args: argparse.Namespace, used: Container[str]) -> list[str]:
    """Those that set another parameter than the `used`. A file may well be the nodes' too."""
    options = {f"--set {name}": name for name in _assignments(args)}
    options |= {_option_of(name): name for name in _shortcuts(args)}
    return [option for option, name in options.items() if name not in used]


def _assignments(args: argparse.Namespace) -> dict[str, object]:
    values: dict[str, object] = {}
    for assignment in args.set:
        name, equals, value = assignment.replace(":=", "=", 1).partition("=")
        if not equals:
            raise InputError(f"--set {assignment} has no value: write --set NAME=VALUE")
        values[name.strip()] = value.strip()
    return values


def _shortcuts(args: argparse.Namespace) -> dict[str, object]:
    given = {name: getattr(args, name, None) for name in _SHORTCUTS | _OF_MAPS}
    return {name: value for name, value in given.items() if value is not None}


def _option_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_initial_pose(parser: argparse._ActionsContainer, subject: str) -> None:
    parser.add_argument(
        "--initial-pose",
        nargs=4,
        type=float,
        metavar=("X", "Y", "Z", "YAW"),
        help=f"where {subject}, to within 2 m and 30 degrees; YAW is in radians",
    )
