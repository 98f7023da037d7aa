"""`mad-icp inspect`: what a recording holds, and how it will be read."""

import argparse
import shlex
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..common.console import complain, one_line
from ..common.errors import InputError
from ..common.transforms import USUAL_BASE_FRAMES, StaticTransforms, frame_name
from ..parameters.input import MAX_LIDARS
from ..parameters.settings import Settings, load_settings
from ..recordings.recording import Recording, open_recording
from ..recordings.sensor_guess import guess_preset
from ..recordings.source import IMU_TYPE, SeveralTopicsError
from ..sensors.cloud import Cloud
from ..sensors.decoder import ANY_RANGE_M, decode
from ..sensors.scan_reader import ScanReader
from .inspect_imu import describe_imu

Lines = Iterator[tuple[str, str]]  # a label, and its text

_SAMPLED_SCANS = 10
_GAP_PERIODS = 1.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a bag, or a folder of scans")
    parser.add_argument("--topic", metavar="T", help="describe only this cloud topic")


def run(args: argparse.Namespace) -> int:
    try:
        _describe(args.input, args.topic, with_contents=True)
    except SeveralTopicsError as several:
        for index, topic in enumerate(several.names):
            _describe(args.input, topic, with_contents=index == 0)
        print(
            f"\nChoose one of these cloud topics with --topic. {_advice(args.input, several.names)}"
        )
    return 0


def _advice(path: Path, topics: Sequence[str]) -> str:
    words = ["mad-icp", "run", str(path), *(w for topic in topics for w in ("--topic", topic))]
    return (
        "If they are different LiDARs whose mounts are on TF, use them all at once:\n"
        f"  {one_line(shlex.join([*words, '--out', 'out']))}"
    )


def _describe(path: Path, topic: str | None, with_contents: bool) -> None:
    with open_recording(path, topic) as recording:
        if with_contents:
            _print(_contents(recording))
        print()
        _print(_clouds(recording))
        for warning in recording.warnings:
            complain("warning", warning)


def _print(lines: Lines) -> None:
    for label, text in lines:
        print(f"{label:<12} {one_line(text)}", flush=True)


def _contents(recording: Recording) -> Lines:
    yield "recording", f"{recording.name}: {recording.kind}"
    width = max(len(topic.name) for topic in recording.topics)
    for index, topic in enumerate(recording.topics):
        yield "" if index else "topics", f"{topic.name:<{width}} {topic.messages:>7} {topic.type}"


def _clouds(recording: Recording) -> Lines:
    """Stamps come from every cloud, and all else from the first few that have points."""
    settings = load_settings(suggested=recording.suggested_settings)
    samples: dict[str, _Sample] = {}
    for cloud in recording.messages():
        assert isinstance(cloud, Cloud)
        frame = frame_name(cloud.frame_id)
        if frame not in samples and len(samples) < MAX_LIDARS:
            samples[frame] = _Sample(settings, cloud)
        if frame in samples:
            samples[frame].add(cloud)
    yield "clouds", recording.topic
    if not samples:
        faults = "; ".join(recording.warnings[:2])
        raise InputError(f"no cloud on {recording.topic} can be read: {faults}")
    if len(samples) > 1:
        yield "lidars", f"{len(samples)} frames share this topic, and are used at once"
    for frame, sample in samples.items():
        yield from _lidar(recording, frame, sample)
    for name in dict.fromkeys(topic.name for topic in recording.topics if topic.type == IMU_TYPE):
        yield from describe_imu(recording, name, next(iter(samples)))


def _lidar(recording: Recording, frame: str, sample: "_Sample") -> Lines:
    yield from _stamps(np.asarray(sample.stamps_ns))
    yield from _layout(sample.cloud or sample.first_cloud)
    yield "mount", _extrinsics(recording, frame)
    if sample.fault:
        yield "skipped", sample.fault
    if sample.cloud:
        yield from sample.lines()
        yield "preset", _preset(recording, sample.cloud)


class _Sample:
    """Reads the first scans as a run would."""

    def __init__(self, settings: Settings, first_cloud: Cloud) -> None:
        self.first_cloud, self.stamps_ns = first_cloud, array("q")
        self._reader = ScanReader(settings.input, settings.config, lambda _: None, lambda _: None)
        self._scans = 0
        self._sweep = ""
        self.cloud: Cloud | None = None
        self.fault = ""

    def add(self, cloud: Cloud) -> None:
        self.stamps_ns.append(cloud.stamp_ns)
        if self._scans == _SAMPLED_SCANS:
            return
        try:
            scan = self._reader.read(cloud)
        except InputError as error:
            self.fault = self.fault or str(error)
            return
        self._scans, self.cloud, self._sweep = self._scans + 1, cloud, ""
        if scan.offsets is not None:
            start_s, end_s = scan.offsets.min(), scan.offsets.max()
            self._sweep = (
                f"{end_s - start_s:.4f} s, from {start_s:+.4f} to {end_s:+.4f} s of the stamp"
            )

    def lines(self) -> Lines:
        assert self.cloud
        yield "point times", self._reader.time_description
        if self._sweep:
            yield "sweep", self._sweep
        ranges_m = np.linalg.norm(decode(self.cloud, *ANY_RANGE_M)[0], axis=1)
        yield "valid", f"{len(ranges_m) / (self.cloud.width * self.cloud.height):.0%} of the points"
        least, median, most = np.percentile(ranges_m, [0, 50, 100])
        yield "range", f"{least:.2f} to {most:.1f} m, half of the points within {median:.1f} m"


def _stamps(stamps_ns: NDArray[np.int64]) -> Lines:
    gaps_s = np.diff(stamps_ns) / 1e9
    forward_s = gaps_s[gaps_s > 0]
    yield "scans", f"{len(stamps_ns)}, from the stamp {stamps_ns[0] / 1e9:.3f} s"
    if len(forward_s):
        period_s = float(np.median(forward_s))
        yield "rate", f"{1 / period_s:.1f} Hz over {(stamps_ns[-1] - stamps_ns[0]) / 1e9:.1f} s"
        longest = int(gaps_s.argmax())
        after_s = (stamps_ns[longest] - stamps_ns[0]) / 1e9
        count = np.count_nonzero(gaps_s > _GAP_PERIODS * period_s)
        worst = f"the longest {gaps_s[longest]:.2f} s, {after_s:.1f} s from the start"
        yield "gaps", f"{count}, {worst}" if count else "none"
    if len(forward_s) < len(gaps_s):
        repeated, back = np.count_nonzero(gaps_s == 0), np.count_nonzero(gaps_s < 0)
        yield "bad stamps", f"{repeated} repeated, {back} going back"


def _layout(cloud: Cloud) -> Lines:
    order = ", big-endian" if cloud.is_bigendian else ""
    yield "points", f"{cloud.height} x {cloud.width} of {cloud.point_step} bytes{order}"
    yield "fields", ", ".join(map(str, cloud.fields))
    yield "frame", cloud.frame_id


def _extrinsics(recording: Recording, frame: str) -> str:
    transforms = StaticTransforms(recording.static_transforms())
    for base in USUAL_BASE_FRAMES:
        if base != frame and (extrinsics := transforms.lookup(base, frame)) is not None:
            return f"at {extrinsics[:3, 3].round(3).tolist()} m in {base}, whose pose is given"
    above = list(transforms.ancestors(frame))[1:]
    choice = f"; --base-frame can name {', '.join(above)}" if above else ""
    return f"the pose given is that of the cloud's frame{choice}"


def _preset(recording: Recording, cloud: Cloud) -> str:
    if recording.preset:
        return f"{recording.preset}, which this layout of files selects"
    preset = guess_preset(recording.topic, cloud, decode(cloud, *ANY_RANGE_M)[0])
    return (
        f"--lidar {preset} fits best" if preset else "none fits, and the defaults serve any LiDAR"
    )
