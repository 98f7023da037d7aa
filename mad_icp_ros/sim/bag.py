"""A scene as a ROS 2 bag, with its true trajectory."""

import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import write_text
from ..common.rigid import Array
from ..recordings.bag_writer import BagWriter, bag_writer
from ..results.trajectory import tum_line
from ..sensors.cloud import Cloud
from ..sensors.gnss import FixSample
from .gnss import ANTENNA_FRAME, Receiver
from .imu import GYRO
from .motion import rigid
from .scene import BASE_FRAME, SENSOR_FRAME, WHEEL_SIGMAS, Scene, stamp_of

_Record = tuple[int, str, Any]  # time of arrival in nanoseconds, topic, message


def write_bag(
    scene: Scene,
    folder: Path,
    *,
    imu: bool = False,
    wheels: bool = False,
    extrinsics: bool = False,
    receiver: Receiver | None = None,
) -> Path:
    """Write `folder`/bag, whose path is returned, and the sensor's poses as `folder`/truth.tum.

    Clouds are on /points. The options add /imu, in the sensor's frame; /wheels, in the base's;
    /tf_static, which links the two; and /fix, with its antenna's mount.
    """
    truth: list[str] = []

    def clouds(bag: BagWriter) -> Iterator[_Record]:
        for scan in scene.scans():
            truth.append(tum_line(stamp_of(scan.end_s), scan.pose))
            yield stamp_of(scan.end_s), "/points", cloud_message(bag, scan.cloud())

    with bag_writer(folder / "bag") as bag:
        if extrinsics:
            link = bag.tf(bag.header(stamp_of(0), BASE_FRAME), SENSOR_FRAME, scene.base_from_sensor)
            bag.write("/tf_static", stamp_of(0), link)
        auxiliary: list[Iterator[_Record]] = []
        if imu:
            auxiliary.append((stamp_of(row[0]), "/imu", imu_message(bag, row)) for row in scene.imu)
        if wheels:
            auxiliary.append(
                (stamp_of(row[0]), "/wheels", _wheels(bag, row)) for row in scene.wheels
            )
        if receiver:
            link = bag.tf(bag.header(0, BASE_FRAME), ANTENNA_FRAME, rigid(receiver.antenna_m))
            bag.write("/tf_static", stamp_of(0), link)
            auxiliary.append((it.stamp_ns, "/fix", _fix(bag, it)) for it in receiver.fixes(scene))
        for arrival_ns, topic, message in heapq.merge(*auxiliary, clouds(bag), key=lambda r: r[0]):
            bag.write(topic, arrival_ns, message)
    write_text(folder / "truth.tum", "".join(truth))
    return folder / "bag"


def cloud_message(bag: BagWriter, cloud: Cloud) -> Any:
    return bag.message(
        "sensor_msgs/PointCloud2",
        bag.header(cloud.stamp_ns, cloud.frame_id),
        cloud.height,
        cloud.width,
        [bag.message("sensor_msgs/PointField", *field) for field in cloud.fields],
        cloud.is_bigendian,
        cloud.point_step,
        cloud.row_step,
        np.asarray(cloud.data),
        True,  # is_dense
    )


def imu_message(bag: BagWriter, sample: Array) -> Any:
    absent = np.r_[-1.0, np.zeros(8)]  # the covariance that marks a missing measurement
    return bag.message(
        "sensor_msgs/Imu",
        bag.header(stamp_of(sample[0]), SENSOR_FRAME),
        bag.quaternion(np.eye(4)),
        absent,
        bag.vector(sample[1:4]),
        np.eye(3).ravel() * GYRO.noise**2,
        bag.vector(sample[4:]),
        np.zeros(9),
    )


def _wheels(bag: BagWriter, sample: Array) -> Any:
    header = bag.header(stamp_of(sample[0]), "wheel_odom")
    covariances = 1e6 * np.eye(6), np.diag(WHEEL_SIGMAS**2)
    return bag.odometry(header, BASE_FRAME, np.eye(4), sample[1:], covariances)


def _fix(bag: BagWriter, sample: FixSample) -> Any:
    head = bag.header(sample.stamp_ns, sample.frame_id)
    status = bag.message("sensor_msgs/NavSatStatus", sample.status, 1)
    spread = np.array(sample.covariance), sample.covariance_type
    return bag.message("sensor_msgs/NavSatFix", head, status, *sample.geodetic, *spread)
