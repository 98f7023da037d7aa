"""The frame that the estimator tracks, and where the LiDARs and the base are in it.

It is the first LiDAR's frame. But if that LiDAR moves on the robot, the tracked frame stays behind
with the *carrier*: the body that has the IMU, or else the base. Its motion is the smoother one.
"""

import numpy as np

from ..common.arrays import for_core
from ..common.rigid import Array, small_step
from ..common.transform_history import TransformHistory
from ..sensors.lidar_stream import LidarStream, Share
from .tracker import Part

_POSES_IN_SWEEP = 21
_HALF_STEP_NS = 10_000_000  # of the difference that gives a joint's speed


class TrackedFrame:
    def __init__(self, lidar: LidarStream, transforms: TransformHistory) -> None:
        self.sensor_frame, self._slot, self._transforms = lidar.frame, lidar.slot, transforms
        self._anchor, self._tracked_from_anchor = lidar.frame, np.eye(4)
        self.is_the_sensors = True

    def stay_with(self, carrier: str, stamp_ns: int) -> None:
        """From this time on, it is fixed to the carrier."""
        if self._transforms.moves(self._anchor, carrier):
            pose = self.pose_of(carrier, stamp_ns)
            if pose is not None:
                self._anchor, self._tracked_from_anchor = carrier, pose
                self.is_the_sensors = False

    def moves(self, frame: str) -> bool:
        return self._transforms.moves(self._anchor, frame)

    def pose_of(self, frame: str, stamp_ns: int) -> Array | None:
        """`tracked_from_frame`, or None if TF does not link them."""
        poses = self._poses_of(frame, [stamp_ns])
        return None if poses is None else np.asarray(poses[0])

    def twist_of(self, frame: str, stamp_ns: int) -> Array:
        """Of a frame against this one, in its own axes."""
        poses = self._poses_of(frame, [stamp_ns - _HALF_STEP_NS, stamp_ns + _HALF_STEP_NS])
        if poses is None:
            return np.zeros(6)
        return small_step(poses[0], poses[-1]) / (2e-9 * _HALF_STEP_NS)

    def number_of(self, lidar: LidarStream) -> int:
        """For the estimator, which knows the first LiDAR as 0."""
        return lidar.slot ^ self._slot

    def part_of(self, share: Share, stamp_ns: int, is_alone: bool) -> Part:
        """For a LiDAR that TF links to this frame."""
        lidar, offsets = share.lidar, None if share.offsets is None else for_core(share.offsets)
        number = self.number_of(lidar)
        if number == 0 and is_alone and self.is_the_sensors:
            return Part(share.points, offsets)
        span_s = (0.0, 0.0)
        if offsets is not None and self.moves(lidar.frame):
            span_s = (
                float(np.nanmin(offsets).clip(-10, 10)),
                float(np.nanmax(offsets).clip(-10, 10)),
            )
        steps_ns = (1e9 * np.linspace(*span_s, _POSES_IN_SWEEP)).astype(np.int64)
        mounts = self._poses_of(lidar.frame, (stamp_ns + steps_ns).tolist())
        assert mounts is not None
        return Part(share.points, offsets, number, list(mounts), span_s)

    def _poses_of(self, frame: str, stamps_ns: list[int]) -> Array | None:
        if frame == self._anchor:
            return self._tracked_from_anchor[None]
        poses = self._transforms.lookup_at(self._anchor, frame, np.array(stamps_ns))
        return None if poses is None else self._tracked_from_anchor @ poses
