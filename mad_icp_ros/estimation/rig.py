"""The robot's LiDARs as one sensor: which of them are used, where they are, and what is said."""

from collections.abc import Callable, Sequence
from typing import Any

from ..common.transform_history import TransformHistory
from ..parameters.settings import Settings
from ..sensors.cloud import Cloud
from ..sensors.collator import Collator, Sweep
from ..sensors.lidar_stream import LidarStream, Share
from .estimate import Estimate
from .mount_calibration import MountCalibration
from .mount_check import MountCheck, Verdict
from .mount_findings import advice, findings
from .tracked_frame import TrackedFrame
from .tracker import Part, Tracker, at_any_range


class Rig:
    """`frame` is set by its user, from the first sweep that is tracked."""

    def __init__(
        self,
        settings: Settings,
        topics: Sequence[str],
        transforms: TransformHistory,
        warn: Callable[[str], None],
        info: Callable[[str], None],
    ) -> None:
        self._config, self._transforms, self._info = at_any_range(settings.config), transforms, info
        self._collator = Collator(topics, settings.input, settings.config, warn, info)
        self.reset()

    def reset(self) -> None:
        self._collator.reset()
        self._mounts = MountCheck(self._config)
        self._calibration = MountCalibration(self._config)
        self._sweep: list[tuple[Share, Part]] = []  # the last, with the LiDARs that are doubted
        self._told: set[tuple[str, bool]] = set()
        self.frame: TrackedFrame | None = None

    @property
    def lidars(self) -> list[LidarStream]:
        return self._collator.lidars

    def set_range(self, min_m: float, max_m: float) -> None:
        self._collator.range_m = min_m, max_m

    def add(self, cloud: Cloud) -> None:
        if (lidar := self._collator.add(cloud)) and self.frame:
            lidar.objection = self._objection_to(lidar, self.frame)

    def take(self, is_last: bool) -> Sweep | None:
        return self._collator.take(is_last)

    def is_linked(self, lidar: LidarStream, frame: TrackedFrame) -> bool:
        is_tracked = lidar.frame == frame.sensor_frame
        return is_tracked or self._transforms.lookup(frame.sensor_frame, lidar.frame) is not None

    def choose(
        self, sweep: Sweep, frame: TrackedFrame, last: Estimate | None
    ) -> tuple[list[tuple[Share, Part]], list[Part]]:
        """What is to be shown of a sweep, and what of that is to be registered.

        `last` is the estimate of the sweep before.
        """
        shares = [share for share in sweep.shares if self.is_linked(share.lidar, frame)]
        parts = [frame.part_of(share, sweep.stamp_ns, len(shares) == 1) for share in shares]
        parts = [self._calibration.corrected(part) for part in parts]
        self._sweep = list(zip(shares, parts, strict=True))
        pending = {part.sensor for part in parts if self._calibration.is_pending(part.sensor)}
        verdicts = self._mounts.judge(parts, sweep.stamp_ns, last, pending)
        judged = list(zip(shares, parts, verdicts, strict=True))
        chosen = [(share, part) for share, part, it in judged if it is not Verdict.DOUBTED]
        for share, _ in chosen:
            share.lidar.used += 1
        for lidar in self.lidars if len(self.lidars) > 1 else ():
            lidar.objection = self._objection_to(lidar, frame)
            lidar.notice.note(*self._collator.fault_of(lidar, sweep.lead))
        return chosen, [part for _, part, verdict in judged if verdict is Verdict.SOUND]

    def calibrate(self, frame: TrackedFrame, tracker: Tracker, estimate: Estimate) -> None:
        """After the tracker has registered what was chosen."""
        if len(self.lidars) < 2:
            return
        self._calibration.learn(self._sweep, tracker, estimate)
        # A LiDAR is spoken of when its mount is first corrected, and when all of it is known.
        for lidar in self.lidars:
            found = self._calibration.filter_of(frame.number_of(lidar))
            if found is None or self._calibration.is_pending(frame.number_of(lidar)):
                continue
            if (lidar.frame, True) in self._told or not (mount := self._mount_of(lidar)):
                continue
            occasion = lidar.frame, not mount["not_shown"]
            if occasion not in self._told and (text := advice(found, lidar.frame, mount)):
                self._told.add(occasion)
                self._info(f"{lidar.notice.subject} {text}")

    def counts(self) -> list[dict[str, Any]]:
        """For the diagnostics and the summary."""
        return [
            {"topic": it.topic, "frame": it.frame, "received": it.received, "used": it.used}
            | {"mount": self._mount_of(it)}
            for it in self.lidars
        ]

    def _mount_of(self, lidar: LidarStream) -> dict[str, Any] | None:
        """In its parent on TF. Where it has none, in the first LiDAR's frame."""
        frame = self.frame
        if frame is None or not (found := self._calibration.filter_of(frame.number_of(lidar))):
            return None
        parent = [*self._transforms.ancestors(lidar.frame), frame.sensor_frame][1]
        by_tf = self._transforms.lookup(parent, lidar.frame)
        return None if by_tf is None else findings(found, parent, by_tf)

    def _objection_to(self, lidar: LidarStream, frame: TrackedFrame) -> str:
        if lidar.frame and not self.is_linked(lidar, frame):
            return (
                f"has no transform from {lidar.frame!r} to {frame.sensor_frame!r}: "
                "publish its mount on /tf_static"
            )
        if self._mounts.is_wrong(frame.number_of(lidar)):
            return (
                "shows another motion than the first LiDAR: "
                "check both mounts on TF, and that both are stamped on one clock"
            )
        return ""
