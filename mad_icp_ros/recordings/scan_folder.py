"""A folder of numbered scans, with what the data sets keep around theirs."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import append_fields
from numpy.typing import NDArray

from ..common.errors import InputError
from ..parameters.settings import preset_path, read_parameters
from ..sensors.cloud import Cloud, cloud_from_array
from ..sensors.decoder import ANY_RANGE_M, decode
from .faults import MachineError
from .kitti import read_camera_from_lidar
from .scan_bin import KITTI, NUSCENES, Layout, judge_layout
from .scan_files import read_scan_file, scan_suffix
from .scan_names import number_in_name, stamps_from_names
from .scan_series import named_alike, with_renamed
from .scan_stamps import are_scan_stamps, period_ns, read_time_list, unix_nanoseconds
from .source import Recording, Topic, find_topic, numeric_order

_FRAME = "lidar"
_TIME_LISTS = ("times.txt", "timestamps.txt", "times.csv", "timestamps.csv")
_ASSUMED_PERIOD_NS = 10**8
_LONGEST_SWEEP_NS = 60 * 10**9
_MULRAN_BEAMS, _MULRAN_COLUMNS = 64, 1024
_KINDS = {
    "kitti": "KITTI odometry sequence",
    "kitti_raw": "KITTI raw drive",
    "mulran": "MulRan sequence",
    "nuscenes": "nuScenes log",
}


class ScanFolder(Recording):
    def __init__(self, path: Path, files: list[Path], topics: list[str]) -> None:
        super().__init__(path)
        self._folder = files[0].parent.resolve()
        suffix = Counter(map(scan_suffix, files)).most_common(1)[0][0]
        self._files = [file for file in files if scan_suffix(file) == suffix]
        if others := len(files) - len(self._files):
            self.warn(f"{others} scans are left out, as most are {suffix}: keep one kind a folder")
        self._layout = NUSCENES if suffix == ".pcd.bin" else KITTI
        if suffix.endswith(".bin"):
            self._layout = judge_layout(self._files, self._layout, self.warn)
        self.preset = _data_set(self._folder, suffix, self._layout)
        points = "" if self._layout == KITTI else f", with points of {self._layout.name}"
        self.kind = _KINDS.get(self.preset, f"folder of {suffix} scans{points}")
        self._choose_series(topics)
        self._stamps_ns = self._find_stamps()
        self.scan_count = len(self._files)
        if self.preset:
            self.suggested_settings = (
                read_parameters(preset_path(self.preset)) | self._sweep_duration()
            )
        if self.preset.startswith("kitti"):
            self.camera_from_lidar = read_camera_from_lidar(self._folder)

    def messages(
        self, imu_topic: str = "", wheel_topic: str = "", gnss_topic: str = ""
    ) -> Iterator[Cloud]:
        for asked in filter(None, (imu_topic, wheel_topic, gnss_topic)):
            find_topic(self.name, asked, [], "another sensor")
        for index, file in enumerate(self._files):
            try:
                cloud = self._read(index)
            except MachineError:
                raise
            except InputError as error:
                self.warn(f"{file} is left out, as {error}")
            else:
                yield cloud

    def _read(self, index: int) -> Cloud:
        points = read_scan_file(self._files[index], self._layout)
        if self.preset == "mulran":
            points = _with_column_times(points)
        if self._stamps_ns:
            return cloud_from_array(points, self._stamps_ns[index], _FRAME)
        stamp_ns = _first_point_ns(points)
        if stamp_ns is None:
            raise InputError("its points have no Unix times, unlike the first scan's: check it")
        return cloud_from_array(points, stamp_ns, _FRAME)

    def _choose_series(self, topics: list[str]) -> None:
        """nuScenes keeps all its logs in one folder, so they are offered as topics."""
        series = defaultdict(list)
        for file in self._with_nuscenes_siblings():
            log, separator, _ = file.name.partition("__LIDAR")
            series[log if separator else "/points"].append(file)
        self.topics = [Topic(name, "scan files", "", len(series[name])) for name in sorted(series)]
        self._choose_topics(topics[-1:], (), sorted(series))
        if len(topics) > 1:
            self.warn(f"a folder gives one LiDAR, so only the last --topic, {self.topic}, is used")
        self._files = sorted(series[self.topic], key=numeric_order)

    def _with_nuscenes_siblings(self) -> list[Path]:
        if self.preset != "nuscenes" or self._folder.parent.name not in ("samples", "sweeps"):
            return self._files
        root, sensor = self._folder.parent.parent, self._folder.name
        folders = [root / part / sensor for part in ("samples", "sweeps")]
        return list({f.name: f for folder in folders for f in folder.glob("*.pcd.bin")}.values())

    def _find_stamps(self) -> list[int] | None:
        """A stamp for each file, or None if each scan's own point times give it."""
        time_list = _time_list_in(self._folder)
        lists_all = time_list and len(read_time_list(time_list)) == len(self._files)
        alike = self._files if lists_all else named_alike(self._files)
        # A list one folder up may be about something else, so the names come before it.
        if not time_list and not stamps_from_names(alike):
            time_list = _time_list_in(self._folder.parent)
        self._take_renamed(alike, time_list)
        from_names = stamps_from_names(self._files, (lambda _: None) if time_list else self.warn)
        if from_names and (len(from_names) == len(self._files) or not lists_all):
            self._keep(list(from_names))  # in the order of time: 1.25 precedes 1.5
        if time_list:
            return self._stamps_from_list(time_list)
        if from_names:
            return list(from_names.values())
        try:
            if _first_point_ns(read_scan_file(self._files[0], self._layout)) is not None:
                return None
        except MachineError:
            raise
        except InputError:
            pass  # said when the file is read again
        self.warn(
            "the scans have no times, so 10 Hz is assumed: "
            f"list their seconds in {self._folder / 'times.txt'}, one to a line"
        )
        return [index * _ASSUMED_PERIOD_NS for index in range(len(self._files))]

    def _take_renamed(self, alike: list[Path], time_list: Path | None) -> None:
        """Keep the files `alike`, and others of their series if the list has times for them."""
        series = with_renamed(alike, self._files)
        if time_list and (count := len(read_time_list(time_list))) != len(series):
            shares_numbers = len(set(map(number_in_name, series))) < len(series)
            series = alike if count == len(alike) or shares_numbers else series
        if renamed := sorted(set(series) - set(alike)):
            self.warn(
                f"taken for a scan, though not named like the others: {_first_of(renamed)}; "
                "move away what is not one of the series"
            )
        self._keep(series)

    def _keep(self, files: list[Path]) -> None:
        if strays := sorted(set(self._files) - set(files)):
            self.warn(
                f"left out, as not named like the other scans: {_first_of(strays)}; "
                "keep one series a folder"
            )
        self._files = files

    def _stamps_from_list(self, time_list: Path) -> list[int]:
        stamps_ns = read_time_list(time_list, self.warn)
        if not are_scan_stamps(stamps_ns):
            apart = f"the times in {time_list} are {period_ns(stamps_ns) / 1e9:.3g} s apart"
            if period_ns(stamps_ns) < 10**9:
                self.warn(f"{apart}, which no LiDAR's are: write seconds with all decimals")
            else:
                self.warn(f"{apart}, which is long for odometry: check them")
        if len(stamps_ns) == len(self._files):
            return stamps_ns
        counts = f"{time_list} has {len(stamps_ns)} times for {len(self._files)} scans"
        numbers = [number_in_name(file) for file in self._files]
        if len(set(numbers)) == len(numbers) and max(numbers) < len(stamps_ns):
            self.warn(
                f"{counts}, so scan 0 takes the first time, and so on: check for missing scans"
            )
            return [stamps_ns[number] for number in numbers]
        if len(stamps_ns) < len(self._files):
            self.warn(f"{counts}, so the later scans are left out: complete the list")
            del self._files[len(stamps_ns) :]
            return stamps_ns
        raise InputError(f"{counts}: give each scan one line")

    def _sweep_duration(self) -> dict[str, float]:
        """A raw KITTI drive lists when each sweep began and ended."""
        lists = [self._folder.parent / f"timestamps_{name}.txt" for name in ("start", "end")]
        if self.preset != "kitti_raw" or not all(map(Path.is_file, lists)):
            return {}
        pairs = zip(*map(read_time_list, lists), strict=False)
        return {"sweep_duration": statistics.median(end - start for start, end in pairs) / 1e9}


def _first_of(files: list[Path]) -> str:
    return f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])


def _time_list_in(folder: Path) -> Path | None:
    return next(filter(Path.is_file, (folder / name for name in _TIME_LISTS)), None)


def _data_set(folder: Path, suffix: str, layout: Layout) -> str:
    """The preset of the data set whose layout this is. Others copy KITTI's files, not its names."""
    if suffix == ".pcd.bin" and layout == NUSCENES:
        return "nuscenes"
    if suffix != ".bin" or layout != KITTI:
        return ""
    if folder.parts[-2:] == ("velodyne_points", "data"):
        return "kitti_raw"
    return {"velodyne": "kitti", "Ouster": "mulran"}.get(folder.name, "")


def _with_column_times(points: NDArray[Any]) -> NDArray[Any]:
    """MulRan's points come column by column. In a file that lacks some, their times are unknown."""
    times_s = np.zeros(len(points), np.float32)
    if len(points) == _MULRAN_BEAMS * _MULRAN_COLUMNS:
        times_s[:] = np.arange(len(points)) // _MULRAN_BEAMS * (0.1 / _MULRAN_COLUMNS)
    return np.asarray(append_fields(points, "time", times_s, usemask=False))


def _first_point_ns(points: NDArray[Any]) -> int | None:
    _, times = decode(cloud_from_array(points, 0, _FRAME), *ANY_RANGE_M)
    if times is None or not times.is_64_bit or not np.isfinite(times.span):
        return None
    first = Decimal(times.first) + Decimal(times.min_ticks)
    stamp_ns = unix_nanoseconds(first) if first.is_finite() else None
    # Another clock can look like Unix time in a larger unit, in which the sweep would take hours.
    return (
        stamp_ns if stamp_ns and times.span * stamp_ns / float(first) < _LONGEST_SWEEP_NS else None
    )
