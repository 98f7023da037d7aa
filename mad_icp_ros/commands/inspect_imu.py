"""What `mad-icp inspect` says of an IMU's topic, from its first samples."""

import shlex
from collections.abc import Iterator

import numpy as np

from ..common.transforms import StaticTransforms
from ..recordings.recording import Recording
from ..sensors.cloud import Cloud
from ..sensors.samples import ImuSample

_SAMPLES = 1000
_LEAST_HZ = 15
_OTHER_CLOCK_S = 0.5
_FORCE_IN_G = (0.6, 4.0)  # what a sensor can keep up, as the estimator has it
_GRAVITY_M_PER_S2 = 9.81


def describe_imu(recording: Recording, topic: str, cloud_frame: str) -> Iterator[tuple[str, str]]:
    samples, leads_s = _first_samples(recording, topic)
    yield "imu", topic
    if not any(sample.has_gyro for sample in samples):
        yield "imu use", "none: it gives no angular velocity"
        return
    yield "imu rate", _rate(samples)
    yield "imu force", _force(samples)
    yield "imu mount", _mount(recording, samples[-1].frame_id, cloud_frame)
    if leads_s and abs(lead_s := float(np.median(leads_s))) > _OTHER_CLOCK_S:
        side = "after" if lead_s > 0 else "before"
        yield (
            "imu use",
            f"none: it is stamped {abs(lead_s):.1f} s {side} the clouds, on another clock",
        )
    else:
        yield (
            "imu use",
            f"--imu-topic {shlex.quote(topic)}, or imu_topic:={shlex.quote(topic)} in a launch",
        )


def _first_samples(recording: Recording, topic: str) -> tuple[list[ImuSample], list[float]]:
    """And for each cloud, how far the stamp of the sample before it is ahead of its own."""
    samples: list[ImuSample] = []
    leads_s = []
    for message in recording.messages(imu_topic=topic):
        if isinstance(message, ImuSample):
            samples.append(message)
        elif isinstance(message, Cloud) and samples:
            leads_s.append((samples[-1].stamp_ns - message.stamp_ns) * 1e-9)
        if len(samples) == _SAMPLES:
            break
    return samples, leads_s


def _rate(samples: list[ImuSample]) -> str:
    stamps_ns = np.sort([sample.stamp_ns for sample in samples])
    if stamps_ns[-1] == stamps_ns[0]:
        return "unknown, as its stamps do not advance"
    rate_hz = 1e9 * (len(samples) - 1) / (stamps_ns[-1] - stamps_ns[0])
    verdict = f": too slow, it needs {_LEAST_HZ} Hz" if rate_hz < _LEAST_HZ else ""
    return f"{rate_hz:.0f} Hz, with gaps of up to {np.diff(stamps_ns).max() / 1e6:.0f} ms{verdict}"


def _force(samples: list[ImuSample]) -> str:
    force = float(np.median(np.linalg.norm([sample.force for sample in samples], axis=1)))
    least, most = _FORCE_IN_G
    if least < force < most:
        return f"{force:.2f}, so it is in g, which is converted"
    if least < force / _GRAVITY_M_PER_S2 < most:
        return f"{force:.2f} m/s²"
    return f"{force:.2f}, which is not gravity, so only the gyro is used"


def _mount(recording: Recording, frame: str, cloud_frame: str) -> str:
    if frame == cloud_frame:
        return "it has the cloud's frame name; if it is turned, the motion will show it"
    mount = StaticTransforms(recording.static_transforms()).lookup(cloud_frame, frame)
    if mount is None:
        return f"no static transform places its frame {frame!r}, so the motion will show the mount"
    return f"{frame} is at {mount[:3, 3].round(3).tolist()} m in {cloud_frame}, by TF"
