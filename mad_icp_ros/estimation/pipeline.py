"""From a cloud to the base's estimate: all that the node and the offline run share."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.rigid import Array, invert
from ..common.transform_history import TransformHistory
from ..common.transforms import USUAL_BASE_FRAMES
from ..parameters.settings import Settings
from ..sensors.cloud import Cloud
from ..sensors.collator import Sweep
from ..sensors.fault_notice import FaultNotice
from ..sensors.samples import ImuSample, WheelSample
from ..sensors.wheel_stream import WheelStream, interval_of
from . import self_filter
from .base_frame import Placed, planar_estimate, planar_pose
from .estimate import Estimate, Status
from .imu_feed import ImuFeed
from .last_scan import LastScan
from .rig import Rig
from .tracked_frame import TrackedFrame
from .tracker import Tracker, at_any_range

# Clouds that TF does not link to the others are refused, until so many show a renamed frame.
_CLOUDS_TO_CHANGE_FRAME = 10
# A recording may hold a scan's samples and joints after its cloud, so it is read ahead.
_AHEAD_NS, _MOST_CLOUDS_AHEAD = 250_000_000, 30
_CHASSIS = "base_link"


class MissingExtrinsicsError(InputError):
    """Nothing links the base frame that was asked for to the cloud's frame."""


@dataclass(frozen=True)
class Result:
    estimate: Estimate  # of the base, in odom
    odom_from_sensor: Array  # never planar, so that maps keep their shape
    base_from_sensor: Array
    base_frame: str
    sensor_frame: str  # the first LiDAR's
    seconds: float  # spent in the estimator
    maps_begun: int  # local maps since the last reset: after a loss, a new one begins at a guess

    @property
    def is_mappable(self) -> bool:
        """Whether the pose is good enough to put the scan in a map."""
        return self.estimate.status in (Status.TRACKING, Status.DEGENERATE)


class Pipeline:
    """Only `add` and the two that extrapolate may be called while another call runs."""

    def __init__(
        self,
        settings: Settings,
        transforms: TransformHistory,
        warn: Callable[[str], None],
        info: Callable[[str], None],
        topics: Sequence[str] = (),
    ) -> None:
        """`topics` are those of the clouds, as `Cloud.topic` names them, in their order of rank."""
        self._frames = settings.frames
        self._body_boxes = settings.input.self_filter_boxes
        self._told_of_body = False
        self._told_of_parents: set[str] = set()
        self._transforms, self._warn, lookup = transforms, warn, self._in_tracked_frame
        topics = topics or ("points", *settings.input.extra_topics)
        self._rig = Rig(settings, list(dict.fromkeys(topics)), transforms, warn, info)
        self._tracker = Tracker(at_any_range(settings.config))
        topic, auxiliary = settings.auxiliary.imu_topic, settings.auxiliary
        if settings.config.gravity_aligned and not topic:
            warn("gravity_aligned has no effect without imu_topic")
        if topic and settings.config.estimator == "paper":
            warn("imu_topic has no effect on the estimator `paper`")
            topic = ""
        self.imu = ImuFeed(topic, self._tracker, lookup, warn, info) if topic else None
        self._wheels = WheelStream(auxiliary, lookup, warn, info) if auxiliary.wheel_topic else None
        self.time_jumps = 0
        self._base_frame = ""
        self.reset()

    def reset(self, odom_from_base: Array | None = None) -> None:
        """Forget the map, the speed and the time. The next scan is at the origin, or as given."""
        self._tracker.reset()
        self._rig.reset()
        self._first_pose = np.eye(4) if odom_from_base is None else odom_from_base
        self.last_pose = self._first_pose  # of the base, and never planar
        self._odom_from_start = self._first_pose
        self._last_stamp_ns: int | None = None
        self._foreign_clouds = 0
        self._latest: Placed | None = None
        self.last_scan = LastScan(self._tracker)

    def set_filters(self, settings: Settings) -> None:
        """Take the range limits and the boxes round the body anew."""
        self._rig.set_range(settings.config.min_range, settings.config.max_range)
        self._body_boxes = settings.input.self_filter_boxes
        self._tracker.set_self_filter((), np.eye(4))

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
            reads_ahead = self.imu or self._wheels or self._transforms.has_joints
            while len(held) > (_MOST_CLOUDS_AHEAD if reads_ahead else 0) or (
                len(held) > 2 and abs(message.stamp_ns - held[0].stamp_ns) > _AHEAD_NS
            ):
                yield from self.process(held.popleft())
        for cloud in held:
            yield from self.process(cloud)
        yield from self.finish()

    def process(
        self, cloud: Cloud, deadline_s: float | None = None, wait_s: float = 0.0
    ) -> Iterator[Result]:
        """Register the sweeps that the cloud completes: with one LiDAR, just its own.

        Each waits up to `wait_s` for the IMU, the wheels and the joints to cover it. One that
        cannot be used gives a SKIPPED estimate. Raises `MissingExtrinsicsError`.
        """
        self._rig.add(cloud)
        while sweep := self._rig.take(is_last=False):
            yield self._track(sweep, deadline_s, wait_s)

    def finish(self, deadline_s: float | None = None) -> Iterator[Result]:
        """Register the sweeps that still wait for a LiDAR, when no more clouds come."""
        while sweep := self._rig.take(is_last=True):
            yield self._track(sweep, deadline_s, 0.0)

    def extrapolate(self, stamp_ns: int) -> Estimate | None:
        """The base's last estimate, carried on to a later time if the IMU shows the way."""
        latest, motion = self._latest, self._tracker.extrapolate(stamp_ns)
        if latest is None or motion is None:
            return None
        estimate = latest.of_base_at(stamp_ns, *motion)
        return planar_estimate(estimate) if self._frames.planar else estimate

    def extrapolate_pose(self, stamp_ns: int) -> Array | None:
        """The pose of that estimate alone."""
        latest, motion = self._latest, self._tracker.extrapolate(stamp_ns)
        if latest is None or motion is None:
            return None
        pose = latest.pose_of_base_at(stamp_ns, motion[0])
        return planar_pose(pose) if self._frames.planar else pose

    def find_base(self, sensor_frame: str) -> tuple[str, Array] | None:
        """The robot's base frame and `base_from_sensor`, if the extrinsics are known by now."""
        asked = self._frames.base_frame
        for frame in (asked,) if asked else USUAL_BASE_FRAMES:
            extrinsics = self._transforms.lookup(frame, sensor_frame)
            if extrinsics is not None and frame != self._frames.odom_frame:
                return frame, extrinsics
        return None

    @property
    def notices(self) -> list[FaultNotice]:
        return [
            *(lidar.notice for lidar in self._rig.lidars),
            *(self.imu.notices if self.imu else []),
            *([self._wheels.notice] if self._wheels else []),
        ]

    @property
    def time_description(self) -> str:
        """Of the first LiDAR that has sent a cloud."""
        lidars = self._rig.lidars
        return next((lidar for lidar in lidars if lidar.frame), lidars[0]).reader.time_description

    def lidar_counts(self) -> list[dict[str, Any]]:
        return self._rig.counts()

    def wheel_findings(self) -> dict[str, float | None] | None:
        return self._wheels.findings() if self._wheels else None

    def keyframe_map(self) -> Array:
        """The points that scans are matched against, in odom."""
        rotation, translation = self._odom_from_start[:3, :3], self._odom_from_start[:3, 3]
        # Not `@`: at this size BLAS would start threads of its own, which spin.
        points: Array = np.einsum("ij,nj->ni", rotation, self._tracker.keyframe_map())
        return points + translation

    def keyframe_poses(self) -> Array:
        """The sensor's pose at each keyframe, in odom."""
        return self._odom_from_start @ self._tracker.keyframe_poses()

    def _track(self, sweep: Sweep, deadline_s: float | None, wait_s: float) -> Result:
        self._follow_renaming(sweep)
        frame = self._rig.frame or TrackedFrame(sweep.lead, self._transforms)
        base_frame, base_from_tracked = self._choose_base(frame.sensor_frame)
        if self._transforms.has_joints:
            self._tell_of_parents(frame.sensor_frame)
            base_from_tracked = self._follow_joints(sweep, frame, base_frame, wait_s)
        self._place_base(base_frame, base_from_tracked)

        seconds = 0.0
        if sweep.refusal:
            tracked = self._tracker.skip(sweep.stamp_ns, sweep.refusal)
        else:
            if self._body_boxes:
                self._tracker.set_self_filter(self._body_boxes, base_from_tracked)
            tracked, seconds = self._register(sweep, frame, deadline_s, wait_s)
            self._tell_of_body(base_from_tracked)

        placed = Placed(tracked, self._odom_from_start, base_from_tracked)
        if tracked.status is not Status.SKIPPED:
            self._last_stamp_ns = tracked.stamp_ns
            placed = self._latest = self._with_joints(placed, frame)
            self.last_pose = self._odom_from_start @ tracked.pose @ invert(placed.base_from_tracked)
        elif self._latest is None:
            self._rig.frame = None
        else:
            placed = self._latest._replace(estimate=tracked)
        return self._result(placed, frame, seconds)

    def _result(self, placed: Placed, frame: TrackedFrame, seconds: float) -> Result:
        estimate = placed.of_base()
        moved = self.last_scan.sensor_from_tracked
        tracked_from_sensor = np.eye(4) if moved is None else invert(moved)
        return Result(
            planar_estimate(estimate) if self._frames.planar else estimate,
            placed.odom_from_start @ placed.estimate.pose @ tracked_from_sensor,
            placed.base_from_tracked @ tracked_from_sensor,
            self._base_frame,
            frame.sensor_frame,
            seconds,
            self._tracker.maps_begun,
        )

    def _follow_renaming(self, sweep: Sweep) -> None:
        frame = self._rig.frame
        is_foreign = frame is not None and not self._rig.is_linked(sweep.lead, frame)
        self._foreign_clouds = self._foreign_clouds + 1 if is_foreign else 0
        if self._foreign_clouds == _CLOUDS_TO_CHANGE_FRAME:
            self._warn(
                f"clouds are now in frame {sweep.lead.frame!r}: "
                "tracking restarts from the current pose"
            )
            self.reset(self.last_pose)

    def _choose_base(self, sensor_frame: str) -> tuple[str, Array]:
        found = self.find_base(sensor_frame)
        if found is None and self._frames.base_frame:
            raise MissingExtrinsicsError(
                f"no transform links base_frame {self._frames.base_frame!r} to the cloud's frame "
                f"{sensor_frame!r}, so there is no pose: publish the extrinsics on "
                "/tf_static, or correct base_frame"
            )
        return found or (sensor_frame, np.eye(4))

    def _place_base(self, base_frame: str, base_from_tracked: Array) -> None:
        started = self._last_stamp_ns is not None
        if base_frame != self._base_frame and started:
            self._warn(
                f"the extrinsics came late: the pose is now that of {base_frame!r}, not of "
                f"{self._base_frame!r}; set base_frame to wait for it instead"
            )
        if base_frame != self._base_frame or not started:
            self._odom_from_start = self._first_pose @ base_from_tracked
            self._tracker.place_odom(self._odom_from_start, base_from_tracked)
        self._base_frame = base_frame

    def _follow_joints(
        self, sweep: Sweep, frame: TrackedFrame, base_frame: str, wait_s: float
    ) -> Array:
        """Gives `base_from_tracked` at the end of the sweep."""
        end_ns = sweep.end_ns if sweep.shares else sweep.stamp_ns
        for moving in (base_frame, *(share.lidar.frame for share in sweep.shares)):
            self._transforms.wait_for(base_frame, moving, end_ns, wait_s)
        carrier = (self.imu.frame or base_frame) if self.imu else _CHASSIS
        if not self.imu and self._transforms.lookup(carrier, frame.sensor_frame) is None:
            carrier = base_frame
        frame.stay_with(carrier, self._last_stamp_ns or end_ns)
        tracked_from_base = frame.pose_of(base_frame, end_ns)
        return np.eye(4) if tracked_from_base is None else invert(tracked_from_base)

    def _with_joints(self, placed: Placed, frame: TrackedFrame) -> Placed:
        """With the joints as they are at the estimate's own stamp."""
        stamp_ns = placed.estimate.stamp_ns
        if (
            not frame.is_the_sensors
            and (pose := frame.pose_of(frame.sensor_frame, stamp_ns)) is not None
        ):
            self.last_scan.sensor_from_tracked = invert(pose)
        if (
            frame.moves(self._base_frame)
            and (pose := frame.pose_of(self._base_frame, stamp_ns)) is not None
        ):
            twist = frame.twist_of(self._base_frame, stamp_ns)
            return placed._replace(base_from_tracked=invert(pose), joint_twist=twist)
        return placed

    def _in_tracked_frame(self, _: str, source: str) -> Array | None:
        """The look-up of the IMU and the wheels, which know that frame by the sensor's name."""
        frame = self._rig.frame
        return frame.pose_of(source, self._last_stamp_ns or 0) if frame else None

    def _register(
        self, sweep: Sweep, frame: TrackedFrame, deadline_s: float | None, wait_s: float
    ) -> tuple[Estimate, float]:
        self._rig.frame, frames = frame, (frame.sensor_frame, self._base_frame)
        offsets = sweep.shares[0].offsets if self._wheels or (self.imu and wait_s) else None
        interval = interval_of(sweep.stamp_ns, offsets, self._last_stamp_ns, frames)
        if self.imu:
            self.imu.prepare(interval.end_ns, *frames, wait_s)
        wheels = self._wheels.prior(interval, wait_s) if self._wheels else None
        jumps = self._tracker.time_jumps
        began = time.perf_counter()
        scan, parts = self._rig.choose(
            sweep, frame, self._latest.estimate if self._latest else None
        )
        if not scan:
            return self._tracker.skip(sweep.stamp_ns, "TF no longer links the cloud's frame"), 0.0
        estimate = self._tracker.register_parts(parts, sweep.stamp_ns, wheels, deadline_s)
        seconds = time.perf_counter() - began
        if self._tracker.time_jumps > jumps:
            self.time_jumps += 1
            for lidar in self._rig.lidars:
                lidar.reader.reset()
            self._warn(
                "time jumped and stayed there, as when a bag loops: "
                "tracking restarts from the current pose"
            )
        if estimate.status is not Status.SKIPPED:
            self.last_scan.parts = scan
            self._rig.calibrate(frame, self._tracker, estimate)
            if self.imu and self._tracker.imu_report:
                self.imu.conclude(estimate.stamp_ns, self._tracker.imu_report)
            if self._wheels:
                self._wheels.conclude(interval, self._tracker.wheel_report)
        return estimate, seconds

    def _tell_of_parents(self, sensor_frame: str) -> None:
        for child, (static, moving) in self._transforms.double_parents(sensor_frame).items():
            if child not in self._told_of_parents:
                self._told_of_parents.add(child)
                self._warn(
                    f"frame {child!r} has two parents: {static!r} on /tf_static, and {moving!r} on "
                    "/tf. The one that leads to the base is used here, but tf2 allows only one: "
                    "for RViz and Nav2, remap /tf of the driver that sends the other"
                )

    def _tell_of_body(self, base_from_sensor: Array) -> None:
        if self._told_of_body or not len(self._tracker.body_boxes):
            return
        self._told_of_body = True
        found = self_filter.boxes_in_base(self._tracker.body_boxes, base_from_sensor)
        self._warn(self_filter.advice(self._body_boxes, found, self._base_frame))
