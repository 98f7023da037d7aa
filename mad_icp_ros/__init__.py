"""LiDAR odometry, mapping and localisation by MAD-ICP.

The names here are the whole public Python interface. Every submodule is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .estimation.estimate import Estimate, Status
from .estimation.odometry import Odometry
from .estimation.tree import Registration, Tree, register_clouds
from .localization.result import Localization, LocalizationStatus
from .parameters.estimator import Config

if TYPE_CHECKING:
    from .localization.localizer import Localizer
    from .mapping.mapper import Mapper
    from .mapping.site_map import Map
else:

    def __getattr__(name: str) -> object:
        """These are loaded when they are asked for, as SciPy's solvers are slow to import."""
        modules = {
            "Localizer": ".localization.localizer",
            "Map": ".mapping.site_map",
            "Mapper": ".mapping.mapper",
        }
        if name in modules:
            return getattr(import_module(modules[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Config",
    "Estimate",
    "Localization",
    "LocalizationStatus",
    "Localizer",
    "Map",
    "Mapper",
    "Odometry",
    "Registration",
    "Status",
    "Tree",
    "register_clouds",
]
