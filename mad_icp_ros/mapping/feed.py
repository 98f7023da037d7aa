"""What the pipeline tells the mapper, directly or from another process."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.errors import InputError
from ..common.rigid import Array, invert
from ..estimation.estimate import Estimate, Status, Step, step_of
from ..estimation.pipeline import Result
from ..parameters.input import MAX_LIDARS
from .geometry import Points

Views = Sequence[tuple[Points, Points]]  # for each LiDAR, its place and its N x 4 points

_HEAD = np.dtype(
    [
        ("stamp_ns", "<i8"),
        ("status", "u1"),
        ("is_first", "?"),
        ("maps_begun", "<u4"),
        ("pose", "<f8", (4, 4)),
        ("twist", "<f8", 6),
        ("pose_covariance", "<f8", (6, 6)),
        ("open_covariance", "<f8", (6, 6)),
        ("error_bound", "<f8", 6),
        ("matched_share", "<f8"),
        ("up", "<f8", 3),
        ("base_from_sensor", "<f8", (4, 4)),
        ("base_frame", "S256"),
        ("origins", "<f4", (MAX_LIDARS, 3)),
        ("counts", "<u4", MAX_LIDARS),
    ]
)


class Feed(NamedTuple):
    estimate: Estimate  # of the base, and never planar
    base_from_sensor: Array
    base_frame: str
    maps_begun: int = 0  # local maps, by the odometry since its last reset


def feed_of(result: Result) -> Feed:
    pose = result.odom_from_sensor @ invert(result.base_from_sensor)
    estimate = dataclasses.replace(result.estimate, pose=pose)
    return Feed(estimate, result.base_from_sensor, result.base_frame, result.maps_begun)


def encode(feed: Feed, views: Views) -> bytes:
    """Both ends must be of one release."""
    estimate, head = feed.estimate, np.zeros((), _HEAD)
    for name in ("stamp_ns", "pose", "twist", "pose_covariance", "error_bound", "matched_share"):
        head[name] = getattr(estimate, name)
    head["status"], head["maps_begun"] = estimate.status.value, feed.maps_begun
    head["is_first"], head["open_covariance"] = step_of(estimate)
    if estimate.up is not None:
        head["up"] = estimate.up
    head["base_from_sensor"], head["base_frame"] = feed.base_from_sensor, feed.base_frame.encode()
    for index, (origin, points) in enumerate(views):
        head["origins"][index], head["counts"][index] = origin, len(points)
    return b"".join([head.tobytes(), *(p.astype("<f4", copy=False).tobytes() for _, p in views)])


def decode(data: memoryview) -> tuple[Feed, Views]:
    if len(data) < _HEAD.itemsize or (len(data) - _HEAD.itemsize) % 16:
        raise InputError("the odometry's scans cannot be read: run both nodes from one release")
    head = np.frombuffer(data, _HEAD, 1).copy()[0]
    estimate = Estimate(
        stamp_ns=int(head["stamp_ns"]),
        pose=head["pose"],
        twist=head["twist"],
        pose_covariance=head["pose_covariance"],
        twist_covariance=np.zeros((6, 6)),
        status=Status(head["status"]),
        matched_share=float(head["matched_share"]),
        error_bound=head["error_bound"],
        up=head["up"] if head["up"].any() else None,
        _step=Step(bool(head["is_first"]), head["open_covariance"]),
    )
    base_frame = head["base_frame"].decode(errors="replace")
    feed = Feed(estimate, head["base_from_sensor"], base_frame, int(head["maps_begun"]))
    points = np.frombuffer(data, "<f4", offset=_HEAD.itemsize).reshape(-1, 4)
    parts = np.split(points, np.cumsum(head["counts"][:-1]))
    return feed, [view for view in zip(head["origins"], parts, strict=True) if len(view[1])]


def all_points(views: Views) -> Points:
    return np.concatenate([np.empty((0, 4), np.float32), *(points for _, points in views)])
