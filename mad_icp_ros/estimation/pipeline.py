"""From a cloud to the base's estimate: all that the node and the offline run share."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.rigid import Array
from ..common.transforms import USUAL_BASE_FRAMES, Lookup, frame_name
from ..parameters.settings import Settings
from ..sensors.cloud import Cloud
from ..sensors.samples import GyroSample, WheelSample
from ..sensors.scan_reader import Scan, ScanReader
from ..sensors.streams import AuxiliaryStream, GyroStream, ScanInterval, WheelStream
from . import self_filter
from .base_frame import base_estimate, planar_estimate
from .estimate import Estimate, Status
from .tracker import Tracker

# Other clouds are refused until this many in a row show that the frame was renamed.
_CLOUDS_TO_CHANGE_FRAME = 10


class MissingExtrinsicsError(InputError):
    """Nothing links the base frame that was asked for to the cloud's frame."""


@dataclass(frozen=True)
class Result:
    estimate: Estimate  # of the base, in odom
    odom_from_sensor: Array  # never planar, so that maps keep their shape
    base_frame: str
    sensor_frame: str
    seconds: float  # spent in the estimator

    @property
    def is_mappable(self) -> bool:
        """Whether the pose is good enough to put the scan in a map."""
        return self.estimate.status in (Status.TRACKING, Status.DEGENERATE)


def cloud_frame(cloud: Cloud) -> str:
    """The cloud's frame. TF needs a name, so a cloud without one is in `lidar`."""
    return frame_name(cloud.frame_id) or "lidar"


class Pipeline:
    """Only `add` may be called while another call runs."""

    def __init__(
        self,
        settings: Settings,
        lookup: Lookup,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self._frames = settings.frames
        self._body_boxes = settings.input.self_filter_boxes
        self._told_of_body = False
        self._lookup, self._warn, self._info = lookup, warn, info
        self._reader = ScanReader(settings.input, settings.config, warn, info)
        self._tracker = Tracker(settings.config)
        self._gyro = GyroStream(settings.auxiliary.imu_topic, lookup, warn, info)
        self._wheels = WheelStream(settings.auxiliary, lookup, warn, info)
        streams: list[AuxiliaryStream[Any]] = [self._gyro, self._wheels]
        self.auxiliary_streams = [stream for stream in streams if stream.topic]
        self.time_jumps = 0
        self._base_frame = ""
        self.reset()

    def reset(self, odom_from_base: Array | None = None) -> None:
        """Forget the map, the speed and the time. The next scan is at the origin, or as given."""
        self._tracker.reset()
        self._reader.reset()
        self._first_pose = np.eye(4) if odom_from_base is None else odom_from_base
        self._last_pose = self._first_pose
        self._odom_from_start = self._first_pose
        self._last_stamp_ns: int | None = None
        self._sensor_frame = ""
        self._foreign_clouds = 0

    def add(self, sample: GyroSample | WheelSample) -> None:
        if isinstance(sample, GyroSample):
            self._gyro.add(sample.stamp_ns, sample.frame_id, sample.angular_velocity)
        else:
            self._wheels.add(sample.stamp_ns, sample.frame_id, (*sample.twist, *sample.variances))

    def run(self, messages: Iterable[Cloud | GyroSample | WheelSample]) -> Iterator[Result]:
        """Process a recording. It may hold a scan's samples after its cloud, so read ahead."""
        held: deque[Cloud] = deque()
        for message in messages:
            if isinstance(message, GyroSample | WheelSample):
                self.add(message)
                continue
            held.append(message)
            if len(held) > (2 if self.auxiliary_streams else 0):
                yield self.process(held.popleft())
        yield from map(self.process, held)

    def process(self, cloud: Cloud, deadline_s: float | None = None, wait_s: float = 0.0) -> Result:
        """Register a cloud, waiting up to `wait_s` for the gyro and the wheels to cover it.

        A cloud that cannot be used gives a SKIPPED estimate. Raises `MissingExtrinsicsError`.
        """
        refusal = self._check_frame(cloud_frame(cloud))
        sensor_frame = self._sensor_frame or cloud_frame(cloud)
        base_from_sensor = self._extrinsics(sensor_frame)
        try:
            if refusal:
                raise InputError(refusal)
            scan = self._reader.read(cloud)
        except InputError as error:
            of_sensor, seconds = self._tracker.skip(cloud.stamp_ns, str(error)), 0.0
        else:
            if self._body_boxes:
                self._tracker.set_self_filter(self._body_boxes, base_from_sensor)
            of_sensor, seconds = self._register(scan, sensor_frame, deadline_s, wait_s)
            self._tell_of_body(base_from_sensor)

        estimate = base_estimate(of_sensor, self._odom_from_start, base_from_sensor)
        if estimate.status is not Status.SKIPPED:
            self._sensor_frame = sensor_frame
            self._last_pose, self._last_stamp_ns = estimate.pose, estimate.stamp_ns
        if self._frames.planar:
            estimate = planar_estimate(estimate)
        odom_from_sensor = self._odom_from_start @ of_sensor.pose
        return Result(estimate, odom_from_sensor, self._base_frame, sensor_frame, seconds)

    def find_base(self, sensor_frame: str) -> tuple[str, Array] | None:
        """The robot's base frame and `base_from_sensor`, if the extrinsics are known by now."""
        asked = self._frames.base_frame
        for frame in (asked,) if asked else USUAL_BASE_FRAMES:
            extrinsics = np.eye(4) if frame == sensor_frame else self._lookup(frame, sensor_frame)
            if extrinsics is not None and frame != self._frames.odom_frame:
                return frame, extrinsics
        return None

    @property
    def time_description(self) -> str:
        return self._reader.time_description

    def deskewed(self) -> NDArray[np.float32]:
        """The last scan, in the sensor's frame at the estimate's stamp."""
        return self._tracker.deskewed()

    def keyframe_map(self) -> Array:
        """The points that scans are matched against, in odom."""
        rotation, translation = self._odom_from_start[:3, :3], self._odom_from_start[:3, 3]
        # Not `@`: at this size BLAS would start threads of its own, which spin.
        points: Array = np.einsum("ij,nj->ni", rotation, self._tracker.keyframe_map())
        return points + translation

    def keyframe_poses(self) -> Array:
        """The sensor's pose at each keyframe, in odom."""
        return self._odom_from_start @ self._tracker.keyframe_poses()

    def _check_frame(self, frame: str) -> str:
        """Why a cloud in this frame is refused, or nothing."""
        if self._sensor_frame in ("", frame):
            self._foreign_clouds = 0
            return ""
        self._foreign_clouds += 1
        if self._foreign_clouds < _CLOUDS_TO_CHANGE_FRAME:
            return (
                f"the cloud is in frame {frame!r}, not {self._sensor_frame!r} as those before: "
                "merge several LiDARs into one cloud in one frame"
            )
        self._warn(f"clouds are now in frame {frame!r}: tracking restarts from the current pose")
        self.reset(self._last_pose)
        return ""

    def _extrinsics(self, sensor_frame: str) -> Array:
        """Choose the base frame, and give `base_from_sensor`."""
        found = self.find_base(sensor_frame)
        if found is None and self._frames.base_frame:
            raise MissingExtrinsicsError(
                f"no transform links base_frame {self._frames.base_frame!r} to the cloud's frame "
                f"{sensor_frame!r}, so there is no pose: publish the extrinsics on "
                "/tf_static, or correct base_frame"
            )
        base_frame, base_from_sensor = found or (sensor_frame, np.eye(4))
        started = self._last_stamp_ns is not None
        if base_frame != self._base_frame and started:
            self._warn(
                f"the extrinsics came late: the pose is now that of {base_frame!r}, not of "
                f"{self._base_frame!r}; set base_frame to wait for it instead"
            )
        if base_frame != self._base_frame or not started:
            self._odom_from_start = self._first_pose @ base_from_sensor
        self._base_frame = base_frame
        return base_from_sensor

    def _register(
        self, scan: Scan, sensor_frame: str, deadline_s: float | None, wait_s: float
    ) -> tuple[Estimate, float]:
        interval = self._interval(scan, sensor_frame) if self.auxiliary_streams else None
        gyro = self._gyro.prior(interval, wait_s) if interval and self._gyro.topic else None
        wheels = self._wheels.prior(interval, wait_s) if interval and self._wheels.topic else None
        jumps = self._tracker.time_jumps
        began = time.perf_counter()
        estimate = self._tracker.register(
            scan.points,
            scan.stamp_ns,
            scan.offsets,
            gyro=gyro,
            wheels=wheels,
            deadline_s=deadline_s,
        )
        seconds = time.perf_counter() - began
        if self._tracker.time_jumps > jumps:
            self.time_jumps += 1
            self._reader.reset()
            self._warn(
                "time jumped and stayed there, as when a bag loops: "
                "tracking restarts from the current pose"
            )
        if interval and estimate.status is not Status.SKIPPED:
            for stream in self.auxiliary_streams:
                stream.conclude(interval, rejected=stream.name in self._tracker.rejected_sensors)
        return estimate, seconds

    def _tell_of_body(self, base_from_sensor: Array) -> None:
        if self._told_of_body or not len(self._tracker.body_boxes):
            return
        self._told_of_body = True
        found = self_filter.boxes_in_base(self._tracker.body_boxes, base_from_sensor)
        self._warn(self_filter.advice(self._body_boxes, found, self._base_frame))

    def _interval(self, scan: Scan, sensor_frame: str) -> ScanInterval:
        first_ns = last_ns = scan.stamp_ns
        if scan.offsets is not None and (finite := scan.offsets[np.isfinite(scan.offsets)]).size:
            first_ns += round(float(finite.min()) * 1e9)
            last_ns += round(float(finite.max()) * 1e9)
        if self._last_stamp_ns is not None and self._last_stamp_ns < last_ns:
            first_ns = min(first_ns, self._last_stamp_ns)
        return ScanInterval(first_ns, last_ns, scan.stamp_ns, sensor_frame, self._base_frame)
