"""LiDAR odometry and mapping by MAD-ICP.

The names here are the whole public Python interface. Every submodule is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .estimation.estimate import Estimate, Status
from .estimation.odometry import Odometry
from .estimation.tree import Registration, Tree, register_clouds
from .parameters.estimator import Config

if TYPE_CHECKING:
    from .mapping.mapper import Mapper
    from .mapping.site_map import Map
else:

    def __getattr__(name: str) -> object:
        """The mapper is loaded when it is asked for, as SciPy's solvers are slow to import."""
        if module := {"Map": "site_map", "Mapper": "mapper"}.get(name):
            return getattr(import_module(f".mapping.{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Config",
    "Estimate",
    "Map",
    "Mapper",
    "Odometry",
    "Registration",
    "Status",
    "Tree",
    "register_clouds",
]
