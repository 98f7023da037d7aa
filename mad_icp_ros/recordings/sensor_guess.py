"""The preset that fits a recording, from its names and from the directions of its points."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..sensors.cloud import Cloud


class _View(NamedTuple):
    lowest_deg: float
    highest_deg: float
    width_deg: float


_FIELDS_OF_VIEW = [
    ("velodyne_vlp16", _View(-15, 15, 360)),
    ("velodyne_hdl32", _View(-30.7, 10.7, 360)),
    ("velodyne_vlp32c", _View(-25, 15, 360)),
    ("velodyne_hdl64", _View(-24.8, 2, 360)),
    ("ouster_os0", _View(-45, 45, 360)),
    ("ouster_os1", _View(-22, 22, 360)),
    ("ouster_os1", _View(-16.6, 16.6, 360)),
    ("ouster_os2", _View(-11, 11, 360)),
    ("hesai_xt32", _View(-16, 15, 360)),
    ("hesai_qt64", _View(-52, 52, 360)),
    ("hesai_pandar64", _View(-25, 15, 360)),
    ("hesai_at128", _View(-12.5, 12.9, 120)),
    ("robosense_rs16", _View(-15, 15, 360)),
    ("robosense_helios", _View(-55, 15, 360)),
    ("robosense_helios", _View(-16, 15, 360)),
    ("robosense_m1", _View(-12.5, 12.5, 120)),
    ("robosense_airy", _View(0, 90, 360)),
    ("unitree_l2", _View(0, 90, 360)),
    ("livox_mid360", _View(-7, 52, 360)),
    ("livox_avia", _View(-38, 38, 70)),
    ("livox_hap", _View(-12.5, 12.5, 120)),
]
# Searched for in the topic, the frame and the field names. Brand names come before mere layouts.
_MAKERS = [
    ("velodyne", "velodyne"),
    ("ouster", r"ouster|\bos\d?_"),
    ("hesai", "hesai|pandar"),
    ("robosense", "robosense|rslidar"),
    ("unitree", "unitree|unilidar|utlidar"),
    ("livox", "livox|tag line|offset_time"),
    ("ouster", "ambient"),
    ("hesai|robosense", "ring timestamp|timestamp ring"),
]
_MOST_MISFIT_DEG = 6.0


def guess_preset(topic: str, cloud: Cloud, points: NDArray[np.float32]) -> str | None:
    """The nearest preset, or None if no sensor that has one sees like this."""
    x, y, z = points.T
    if "optical" in cloud.frame_id or np.mean(z > 0.7 * np.hypot(x, y)) > 0.99:
        return "depth_camera"
    names = " ".join([topic, cloud.frame_id, *(field.name for field in cloud.fields)]).lower()
    maker = next((maker for maker, sign in _MAKERS if re.search(sign, names)), "")
    lowest, highest = np.percentile(np.degrees(np.arctan2(z, np.hypot(x, y))), [0.1, 99.9])
    width = 10 * len(np.unique(np.degrees(np.arctan2(y, x)) // 10))

    def misfit_deg(view: _View) -> float:
        # The sky returns nothing, so seeing less than the sensor could says little.
        beyond = max(view.lowest_deg - lowest, 0) + max(highest - view.highest_deg, 0)
        unseen = max(lowest - view.lowest_deg, 0) + max(view.highest_deg - highest, 0) / 2
        return float(2 * beyond + unseen / 2 + abs(width - view.width_deg) / 30)

    fits = [(misfit_deg(view), name) for name, view in _FIELDS_OF_VIEW if re.match(maker, name)]
    misfit, name = min(fits, key=lambda fit: fit[0])
    return name if misfit <= _MOST_MISFIT_DEG * (3 if maker else 1) else None
