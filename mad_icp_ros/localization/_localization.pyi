"""The localiser's inner loops. Points are finite, N x 3; cpp_core/localization describes them."""

import numpy as np
from numpy.typing import NDArray

from ..mapping._mapping import SurfelTree

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]

def correlate(
    source: _Floats,
    target: _Floats,
    cell_m: float,
    reach_cells: int,
    near_best: float,
    most_peaks: int,
    /,
) -> _Floats:
    """Rows of x, y, yaw and score, best first."""

def fit_scan(
    points: _Floats,
    surfels: SurfelTree,
    guess: _Doubles,
    prior: _Doubles,
    surfel_m: float,
    first_error_m: float,
    last_error_m: float,
    is_two_sided: bool,
    /,
) -> tuple[_Doubles, _Doubles, float]:
    """`map_from_sensor`, the Hessian, and the share of the points that fit."""
