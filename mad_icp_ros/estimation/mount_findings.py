"""What has been found of a further LiDAR's mount, in words and as a transform to paste."""

import math
import shlex
from typing import Any

import numpy as np

from ..common.rigid import Array, numbers_of, small_step
from .mount_filter import PARTS, MountFilter

_NOTABLE_M, _NOTABLE_RAD, _NOTABLE_S = 0.03, math.radians(0.3), 0.008


def findings(found: MountFilter, parent: str, by_tf: Array) -> dict[str, Any]:
    """For the diagnostics and the summary. `by_tf` is the LiDAR's pose in its parent frame."""
    return {
        "parent": parent,
        "transform": [round(each, 4) + 0.0 for each in numbers_of(by_tf @ found.correction)],
        "time_offset": round(found.time_offset_s, 4) + 0.0,
        "not_shown": found.unknown_parts(by_tf[:3, :3]),
    }


def advice(found: MountFilter, frame: str, mount: dict[str, Any]) -> str:
    """To follow the LiDAR's name, from its `findings`. Empty if its errors are small."""
    step, sigmas = small_step(np.eye(4), found.correction), np.sqrt(found.covariance.diagonal())
    metres, radians = math.hypot(*step[:3]), math.hypot(*step[3:])
    offset_s, texts = found.time_offset_s, []
    if metres > _NOTABLE_M + 3 * sigmas[:3].max() or radians > _NOTABLE_RAD + 3 * sigmas[3:6].max():
        pairs = zip(PARTS[:6], mount["transform"], strict=True)
        command = [
            *("ros2", "run", "tf2_ros", "static_transform_publisher"),
            *(word for part, value in pairs for word in (f"--{part}", str(value))),
            *("--frame-id", mount["parent"], "--child-frame-id", frame),
        ]
        texts.append(
            f"is mounted {math.degrees(radians):.1f} degrees and {100 * metres:.0f} cm from where "
            "TF has it, which is corrected; to fix it, publish this instead: "
            f"`{shlex.join(command)}`"
        )
    if abs(offset_s) > _NOTABLE_S + 3 * sigmas[6]:
        texts.append(
            f"is stamped {1e3 * abs(offset_s):.0f} ms {'late' if offset_s < 0 else 'early'}, "
            "which is corrected"
        )
    if texts and mount["not_shown"]:
        texts.append(f"has not yet shown its {', '.join(mount['not_shown'])}: drive on, with turns")
    return ". It ".join(texts)
