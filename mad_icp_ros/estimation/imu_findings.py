"""What the estimator has found out about an IMU, in words and as parameters."""

import enum
import math
from typing import Any

import numpy as np

from ..common.rigid import Array, numbers_of
from ._core import ImuReport

_KNOWN_MOUNT_RAD = 0.035
_KNOWN_OFFSET_S = 0.003
_NOTABLE_MOUNT_RAD = 0.15
_NOTABLE_OFFSET_S = 0.008


class Fault(enum.IntEnum):
    """Why the gyro or the accelerometer was left out of a scan, in the core's order."""

    NONE = 0
    NO_SAMPLES = enum.auto()
    TOO_SLOW = enum.auto()
    HOLES = enum.auto()
    SATURATED = enum.auto()
    NOISY = enum.auto()
    FROZEN = enum.auto()
    NO_GRAVITY = enum.auto()
    CONTRADICTS = enum.auto()
    WRONG_MOUNT = enum.auto()
    WRONG_TIME_OFFSET = enum.auto()


def fault_text(fault: Fault, report: ImuReport) -> str:
    """The cause and its remedy, to follow the sensor's name."""
    match fault:
        case Fault.NO_SAMPLES:
            return "has no samples at the time of the scans: check that it is still published"
        case Fault.TOO_SLOW:
            return f"is too slow, at {1 / report.period_s:.0f} Hz: raise its rate to 15 Hz or more"
        case Fault.HOLES:
            return "has holes in its samples: they are lost, or come too late for their scan"
        case Fault.SATURATED:
            return "is saturated: choose a wider range in its driver"
        case Fault.NOISY:
            return "is too noisy: damp its vibration, or turn on its low-pass filter"
        case Fault.FROZEN:
            return "has stalled, and repeats one value: restart its driver"
        case Fault.NO_GRAVITY:
            return "shows no gravity: it must give the raw specific force, in m/s² or in g"
        case Fault.CONTRADICTS:
            return (
                "contradicts the LiDAR, under any mount, unit and time offset that was tried: "
                "check the signs and scale of its axes, and that it is fixed to the LiDAR"
            )
        case Fault.WRONG_MOUNT:
            return f"is not mounted as imu_mount says: the scans show {_mount(report)}"
        case Fault.WRONG_TIME_OFFSET:
            return f"is not as late as imu_time_offset says: the scans show {_offset(report)}"
    return ""


def corrections(report: ImuReport, assumed_mount: Array) -> dict[str, str]:
    """By kind, where the IMU has proved not to be as its messages and TF say."""
    found = {}
    if report.in_g and report.accelerometer == Fault.NONE:
        found["g"] = "gives its acceleration in g, which is converted"
    if report.in_degrees and _has_turned(report):
        found["degrees"] = "gives its rates in degrees a second, which are converted"
    if _is_offset_known(report) and abs(offset_s := report.time_offset_s) > _NOTABLE_OFFSET_S:
        found["offset"] = (
            f"is stamped {abs(offset_s) * 1e3:.0f} ms {'late' if offset_s < 0 else 'early'}, "
            f"which is corrected; to fix it, set imu_time_offset: {_offset(report)}"
        )
    cosine = (np.vdot(report.mount[:3, :3], assumed_mount[:3, :3]) - 1) / 2
    if report.mount_sigma_rad < _KNOWN_MOUNT_RAD and cosine < math.cos(_NOTABLE_MOUNT_RAD):
        found["mount"] = (
            f"is turned by {math.degrees(math.acos(max(cosine, -1))):.0f} degrees from its assumed "
            f"mount, which is corrected; to fix it, set imu_mount: {_mount(report)}"
        )
    return found


def findings(report: ImuReport) -> dict[str, Any]:
    """For the diagnostics and the summary. What the motion has not shown yet is None."""
    has_force = report.accelerometer not in (Fault.NO_GRAVITY, Fault.NO_SAMPLES)
    gyro_unit = "deg/s" if report.in_degrees else "rad/s"
    return {
        "imu_mount": _mount(report) if report.mount_sigma_rad < _KNOWN_MOUNT_RAD else None,
        "imu_time_offset": _offset(report) if _is_offset_known(report) else None,
        "imu_rate_hz": round(1 / report.period_s) if report.period_s > 0 else None,
        "gyro_unit": gyro_unit if _has_turned(report) or not report.in_degrees else None,
        "accelerometer_unit": ("g" if report.in_g else "m/s^2") if has_force else None,
        "gyro_bias": report.gyro_bias.round(5).tolist(),
        "accelerometer_bias": report.accelerometer_bias.round(3).tolist() if has_force else None,
    }


def _is_offset_known(report: ImuReport) -> bool:
    return report.time_offset_sigma_s < _KNOWN_OFFSET_S


def _has_turned(report: ImuReport) -> bool:
    """At rest, any unit will do."""
    return _is_offset_known(report) and report.mount_sigma_rad < 2 * _NOTABLE_MOUNT_RAD


def _mount(report: ImuReport) -> list[float]:
    return [round(number, 3) + 0.0 for number in numbers_of(report.mount)]


def _offset(report: ImuReport) -> float:
    return round(report.time_offset_s, 4) + 0.0
