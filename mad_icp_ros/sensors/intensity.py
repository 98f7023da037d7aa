"""The strength of each return, which the estimator does not need and a map keeps."""

import numpy as np
from numpy.typing import NDArray

from .cloud import Cloud
from .decoder import decode

_FIELDS = ("intensity", "reflectivity", "intensities", "i")


def intensities(cloud: Cloud, min_range: float, max_range: float) -> NDArray[np.float32] | None:
    """One for each point of the cloud's scan, if it has a field of them."""
    names = {field.name.lower() for field in cloud.fields}
    name = next((name for name in _FIELDS if name in names), None)
    # The decoder reads any one field beside the points, in their order.
    values = decode(cloud, min_range, max_range, name)[1] if name else None
    with np.errstate(over="ignore"):
        return (values.first + values.ticks).astype(np.float32) if values else None
