"""The maps' inner loops. Points are finite, N x 3; cpp_core/mapping describes each function."""

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]

def first_in_each_voxel(points: _Floats, voxel_m: float, /) -> NDArray[np.int32]: ...
def in_company(points: _Floats, voxel_m: float, fewest: int, /) -> NDArray[np.int32]: ...

class RangeImage:
    def __init__(self, scan: _Floats, /) -> None: ...
    def look_at(self, points: _Floats, sensor_from_points: _Doubles, /) -> NDArray[np.int8]:
        """For each point: 1 if the scan saw it, -1 if it saw through it, else 0."""

def extract_surfels(
    points: _Floats, origins: _Floats, voxel_m: float, /
) -> tuple[_Floats, _Floats]:
    """Means and normals."""

class SurfelTree:
    """Holds the surfels in balanced order."""

    def __init__(self, means: _Floats, normals: _Floats, /) -> None: ...
    @property
    def means(self) -> _Floats: ...
    @property
    def normals(self) -> _Floats: ...
    def nearest(self, points: _Floats, within_m: float, /) -> NDArray[np.int32]:
        """For each point a surfel's index, or -1."""

class Alignment:
    pose: _Doubles  # `target_from_source`
    hessian: _Doubles
    overlap: float
    upright_overlap: float
    rms_m: float

def align(
    points: _Floats,
    normals: _Floats,
    target: SurfelTree,
    guess: _Doubles,
    surfel_m: float,
    first_error_m: float,
    last_error_m: float,
    is_two_sided: bool,
    prior: _Doubles,
    gate_m: float,
    /,
) -> Alignment: ...
def correlate(
    source: _Floats,
    target: _Floats,
    cell_m: float,
    reach_cells: int,
    yaw_rad: float,
    yaw_reach_rad: float,
    near_best: float,
    most_peaks: int,
    /,
) -> _Floats:
    """Rows of x, y, yaw and score, the best first."""

def adjust_to_planes(
    points: _Floats,
    ends: list[int],
    is_free: list[bool],
    priors: _Doubles,
    poses: _Doubles,
    voxel_m: float,
    voxel_offset_m: _Floats,
    iterations: int,
    /,
) -> _Doubles:
    """Changes the `poses`, which are N x 16, and gives each scan's thickness."""

class FloorOptions:
    def __init__(
        self,
        cell_m: float,
        highest_step_m: float,
        headroom_m: float,
        steepest_slope: float,
        lowest_m: float,
        highest_m: float,
        /,
    ) -> None: ...

def fill_from_nearest(heights: _Floats, /) -> _Floats: ...

class Ground:
    heights_m: _Floats
    def __init__(self, expected_m: _Floats, /) -> None: ...
    def add(
        self,
        points: _Floats,
        doubts_m: _Floats,
        is_overhead: NDArray[np.bool_],
        options: FloorOptions,
        /,
    ) -> None: ...
    def grow_floor(self, seeds: _Floats, options: FloorOptions, /) -> _Floats: ...

def mark_drops(
    origins: _Floats,
    ends: _Floats,
    floor: _Floats,
    is_floor: NDArray[np.bool_],
    options: FloorOptions,
    rays: _Floats,
    /,
) -> None: ...
def join_obstacles(reaches: NDArray[np.int8], grid: NDArray[np.int8], /) -> None: ...
def trace_free_rays(rays: _Floats, grid: NDArray[np.int8], /) -> None: ...
