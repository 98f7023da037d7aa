from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Part = tuple[_Singles, _Singles | None, int, Sequence[_Doubles], tuple[float, float]]

UNKNOWN_VARIANCE: float
NO_BOUND: float

def instruction_sets() -> list[str]: ...
def useful_threads(wanted: int, /) -> int: ...
def is_single_ring(points: NDArray[np.float32], /) -> bool: ...
def register_trees(
    source: Tree, target: Tree, guess: _Doubles, config: Config, /
) -> tuple[_Doubles, _Doubles, float]: ...

class Config:
    def __init__(
        self,
        *,
        min_range: float,
        max_range: float,
        deskew: bool,
        threads: int,
        b_max: float,
        b_min: float,
        b_ratio: float,
        p_th: float,
        rho_ker: float,
        keyframes: int,
        keyframe_by_information: bool,
    ) -> None: ...

class ImuReport:
    gyro: int
    accelerometer: int
    period_s: float
    in_g: bool
    in_degrees: bool
    mount: _Doubles
    mount_sigma_rad: float
    time_offset_s: float
    time_offset_sigma_s: float
    gyro_bias: _Doubles
    accelerometer_bias: _Doubles

class Estimate:
    stamp_ns: int
    status: int
    reason: str
    pose: _Doubles
    twist: _Doubles
    pose_covariance: _Doubles
    twist_covariance: _Doubles
    open_step_covariance: _Doubles
    is_first: bool
    error_bound: _Doubles
    weak_direction: _Doubles | None
    matched_share: float
    new_keyframe: bool
    maps_begun: int
    body_boxes: _Singles
    time_jumped: bool
    up: _Doubles | None
    imu: ImuReport
    wheels_rejected: bool
    wheel_errors: _Doubles
    wheel_sigmas: _Doubles

class Estimator:
    def register(
        self,
        parts: Sequence[_Part],
        stamp_ns: int,
        wheels: tuple[_Doubles, _Doubles, _Doubles] | None,
        deadline_s: float,
        /,
    ) -> Estimate: ...
    def add_imu(self, stamp_ns: int, rate: Sequence[float], force: Sequence[float], /) -> None: ...
    def set_imu(self, mount: _Doubles, trust: int, time_offset_s: float | None, /) -> None: ...
    def set_upright(self, rows: _Doubles, /) -> None: ...
    def extrapolate(self, stamp_ns: int, /) -> tuple[_Doubles, _Doubles] | None: ...
    def set_body(self, boxes: _Singles, base_from_sensor: _Singles, /) -> None: ...
    def deskewed(self, parts: Sequence[_Part], /) -> tuple[_Singles, NDArray[np.uint32]]: ...
    def keyframe_map(self) -> _Doubles: ...
    def keyframe_poses(self) -> list[_Doubles]: ...
    def stage_seconds(self) -> dict[str, float]: ...

class JointOdometry(Estimator):
    def __init__(self, config: Config, /) -> None: ...

class PaperOdometry(Estimator):
    def __init__(self, config: Config, /) -> None: ...

class ReferenceMap:
    def __init__(self, config: Config, /) -> None: ...
    def add(self, points: _Singles, pose: _Doubles, /) -> None: ...
    def clear(self) -> None: ...
    def locate(
        self, points: _Singles, guess: _Doubles, is_rough: bool, /
    ) -> tuple[_Doubles, _Doubles, float] | None: ...

class Tree:
    def __init__(self, points: _Singles, config: Config, /) -> None: ...
    def leaf_table(self) -> _Singles: ...
    def nearest(self, points: _Singles, /) -> NDArray[np.int32]: ...
