"""The mapper's inner loops. Points are finite, N x 3; cpp_core/mapping describes each function."""

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]

def first_in_each_voxel(points: _Floats, voxel_m: float, /) -> NDArray[np.int32]: ...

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

def align(
    source: SurfelTree,
    target: SurfelTree,
    guess: _Doubles,
    samples: int,
    voxel_m: float,
    first_error_m: float,
    last_error_m: float,
    is_two_sided: bool = False,
) -> tuple[_Doubles, _Doubles, float, float]:
    """`target_from_source`, the Hessian, the overlap, and the residuals' RMS in metres."""

def propose_poses(
    source: SurfelTree,
    target: SurfelTree,
    cell_m: float,
    yaw_rad: float,
    yaw_reach_rad: float,
    proposals: int,
    /,
) -> list[_Doubles]: ...
def find_floor(
    points: _Floats, footprints: _Floats, cell_m: float, steepest_slope: float, /
) -> tuple[_Floats, _Floats]:
    """The floor's height under each point, and the height at which it was last seen surely."""

def trace_free_rays(rays: _Floats, grid: NDArray[np.int8], /) -> None: ...
