"""From a cloud to the base's estimate: all that the node and the offline run share."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError
from ..common.rigid import Array
from ..common.transforms import USUAL_BASE_FRAMES, Lookup, frame_name
from ..parameters.settings import Settings
from ..sensors.cloud import Cloud
from ..sensors.intensity import intensities
from ..sensors.samples import ImuSample, WheelSample
from ..sensors.scan_reader import Scan, ScanReader
from ..sensors.wheel_stream import WheelStream, interval_of
from . import self_filter
from .base_frame import base_estimate, planar_estimate
from .estimate import Estimate, Status
from .imu_feed import ImuFeed
from .tracker import Tracker

# Other clouds are refused until this many in a row show that the frame was renamed.
_CLOUDS_TO_CHANGE_FRAME = 10
# A recording may hold a scan's samples after its cloud, so it is read ahead.
_AHEAD_NS, _MOST_CLOUDS_AHEAD = 250_000_000, 30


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
    """Only `add` and `extrapolate` may be called while another call runs."""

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
        self._range_m = settings.config.min_range, settings.config.max_range
        self._lookup, self._warn, self._info = lookup, warn, info
        self._reader = ScanReader(settings.input, settings.config, warn, info)
        self._tracker = Tracker(settings.config)
        topic, auxiliary = settings.auxiliary.imu_topic, settings.auxiliary
        if settings.config.gravity_aligned and not topic:
            warn("gravity_aligned has no effect without imu_topic")
        if topic and settings.config.estimator == "paper":
            warn("imu_topic has no effect on the estimator `paper`")
            topic = ""
        self.imu = ImuFeed(topic, self._tracker, lookup, warn, info) if topic else None
        self._wheels = WheelStream(auxiliary, lookup, warn, info) if auxiliary.wheel_topic else None
        self.notices = [
            *(self.imu.notices if self.imu else []),
            *([self._wheels.notice] if self._wheels else []),
        ]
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
        self._latest: tuple[Estimate, Array, Array] | None = None
        self._cloud: Cloud | None = None

    def add(self, sample: ImuSample | WheelSample) -> None:
        if isinstance(sample, ImuSample) and self.imu:
            self.imu.add(sample)
        elif isinstance(sample, WheelSample) and self._wheels:
            self._wheels.add(sample.stamp_ns, sample.frame_id, (*sample.twist, *sample.variances))

    def run(self, messages: Iterable[Cloud | ImuSample | WheelSample]) -> Iterator[Result]:
        """Process a recording."""
        held: deque[Cloud] = deque()
        for message in messages:
            if isinstance(message, ImuSample | WheelSample):
                self.add(message)
                continue
            held.append(message)
            while len(held) > (_MOST_CLOUDS_AHEAD if self.notices else 0) or (
                len(held) > 2 and abs(message.stamp_ns - held[0].stamp_ns) > _AHEAD_NS
            ):
                yield self.process(held.popleft())
        yield from map(self.process, held)

    def process(self, cloud: Cloud, deadline_s: float | None = None, wait_s: float = 0.0) -> Result:
        """Register a cloud, waiting up to `wait_s` for the IMU and the wheels to cover it.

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
            self._sensor_frame, self._cloud = sensor_frame, cloud
            self._last_pose, self._last_stamp_ns = estimate.pose, estimate.stamp_ns
            self._latest = (of_sensor, self._odom_from_start, base_from_sensor)
        if self._frames.planar:
            estimate = planar_estimate(estimate)
        odom_from_sensor = self._odom_from_start @ of_sensor.pose
        return Result(estimate, odom_from_sensor, self._base_frame, sensor_frame, seconds)

    def extrapolate(self, stamp_ns: int) -> Estimate | None:
        """The base's last estimate, carried on to a later time by the IMU, if that shows the way."""
        latest, motion = self._latest, self._tracker.extrapolate(stamp_ns)
        if latest is None or motion is None:
            return None
        last, odom_from_start, base_from_sensor = latest
        age_s = (stamp_ns - last.stamp_ns) * 1e-9
        spread = age_s**2 * np.repeat(last.twist_covariance.diagonal().reshape(2, 3).max(axis=1), 3)
        of_sensor = replace(
            last,
            stamp_ns=stamp_ns,
            pose=motion[0],
            twist=motion[1],
            pose_covariance=last.pose_covariance + np.diag(spread),
        )
        estimate = base_estimate(of_sensor, odom_from_start, base_from_sensor)
        return planar_estimate(estimate) if self._frames.planar else estimate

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

    def deskewed_with_intensity(self) -> NDArray[np.float32]:
        """N x 4. The intensities are zero if the cloud has none."""
        values = intensities(self._cloud, *self._range_m) if self._cloud else None
        points = self._tracker.deskewed(values)
        return np.pad(points, ((0, 0), (0, 4 - points.shape[1])))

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
            self._tracker.place_odom(self._odom_from_start, base_from_sensor)
        self._base_frame = base_frame
        return base_from_sensor

    def _register(
        self, scan: Scan, sensor_frame: str, deadline_s: float | None, wait_s: float
    ) -> tuple[Estimate, float]:
        frames = sensor_frame, self._base_frame
        offsets = scan.offsets if self._wheels or (self.imu and wait_s) else None
        interval = interval_of(scan.stamp_ns, offsets, self._last_stamp_ns, frames)
        if self.imu:
            self.imu.prepare(interval.end_ns, *frames, wait_s)
        wheels = self._wheels.prior(interval, wait_s) if self._wheels else None
        jumps = self._tracker.time_jumps
        began = time.perf_counter()
        estimate = self._tracker.register(
            scan.points,
            scan.stamp_ns,
            scan.offsets,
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
        if estimate.status is not Status.SKIPPED:
            if self.imu and self._tracker.imu_report:
                self.imu.conclude(estimate.stamp_ns, self._tracker.imu_report)
            if self._wheels:
                self._wheels.conclude(interval, self._tracker.wheels_rejected)
        return estimate, seconds

    def _tell_of_body(self, base_from_sensor: Array) -> None:
        if self._told_of_body or not len(self._tracker.body_boxes):
            return
        self._told_of_body = True
        found = self_filter.boxes_in_base(self._tracker.body_boxes, base_from_sensor)
        self._warn(self_filter.advice(self._body_boxes, found, self._base_frame))
