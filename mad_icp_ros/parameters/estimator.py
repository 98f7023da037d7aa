"""The estimator's parameters."""

from dataclasses import dataclass

from ..common.errors import InputError
from ..common.rigid import pose_from_numbers
from .declaration import ParameterGroup, parameter

FARTHEST_RANGE_M = 1000.0


@dataclass(frozen=True, kw_only=True)
class Config(ParameterGroup):
    """Parameters of the estimator."""

    min_range: float = parameter(
        0.5, "Nearer points are dropped, in metres.", (0.0, FARTHEST_RANGE_M)
    )
    max_range: float = parameter(
        120.0, "Farther points are dropped, in metres.", (0.1, FARTHEST_RANGE_M)
    )
    deskew: bool = parameter(
        True, "Undo the motion within a sweep. Turn it off for clouds that are deskewed already."
    )
    threads: int = parameter(
        0, "Most threads to use, never more than the cores; 0 uses up to four.", (0, 256)
    )
    deadline: float = parameter(
        0.0,
        "Seconds after which a scan's registration stops with the pose that it has. "
        "With 0, `mad-icp run` and Python have none, and repeat exactly; "
        "the node then derives one from `max_delay` and the scan period.",
        (0.0, 60.0),
    )
    b_max: float = parameter(
        0.2,
        "Largest extent of a leaf, in metres. A scan is cut into these small planar patches by a "
        "kd-tree, and they are what is matched.",
        (0.01, 5.0),
    )
    b_min: float = parameter(
        0.1,
        "A tree node thinner than this gives its normal to its leaves, in metres. "
        "Keep it above the sensor's noise.",
        (0.001, 5.0),
    )
    b_ratio: float = parameter(0.02, "Growth of the match radius with range.", (0.0, 0.5))
    p_th: float = parameter(
        0.8, "A keyframe is added when the share of matched leaves falls below this.", (0.0, 1.0)
    )
    rho_ker: float = parameter(0.1, "Width of the robust loss, in metres.", (0.001, 5.0))
    keyframes: int = parameter(
        8, "Keyframes in the local map, which scans are matched against.", (1, 32)
    )
    keyframe_choice: str = parameter(
        "information",
        "Which recent scan becomes the keyframe: the best constrained one, or the latest.",
        choices=("information", "latest"),
    )
    estimator: str = parameter(
        "joint",
        "`joint` solves for pose and motion together; `paper` is the published method.",
        choices=("joint", "paper"),
    )
    gravity_aligned: bool = parameter(
        False,
        "With an IMU, level the odometry frame: its z points up, however the first pose is tilted.",
    )
    imu_mount: tuple[float, ...] = parameter(
        (),
        "The IMU's pose in the cloud's frame: x, y, z in metres, then roll, pitch, yaw in radians, "
        "or a quaternion x, y, z, w. It overrides TF and the search for the mount.",
        (-100.0, 100.0),
    )
    imu_mount_guess: tuple[float, ...] = parameter(
        (),
        "The same for an IMU that TF does not place, or that has the cloud's frame name. "
        "Presets set it. It is replaced if the scans contradict it.",
        (-100.0, 100.0),
    )
    imu_time_offset: float | str = parameter(
        "auto",
        "Seconds to add to the IMU's stamps for the LiDAR's time; `auto` estimates it.",
        (-1.0, 1.0),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_range >= self.max_range:
            raise InputError(
                f"parameter min_range is {self.min_range:g}: "
                f"it must be below max_range, which is {self.max_range:g}"
            )
        for name, mount in ("imu_mount", self.imu_mount), ("imu_mount_guess", self.imu_mount_guess):
            if mount and pose_from_numbers(mount) is None:
                raise InputError(
                    f"parameter {name} is {list(mount)}: it must be x, y, z, then either roll, "
                    "pitch and yaw, or a quaternion that is not zero"
                )
