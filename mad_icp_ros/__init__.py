"""LiDAR odometry by MAD-ICP. The names here are the whole public Python interface."""

from ._config import Config
from ._estimate import Estimate, Status
from ._odometry import Odometry
from ._tree import Registration, Tree, register_clouds

__all__ = ["Config", "Estimate", "Odometry", "Registration", "Status", "Tree", "register_clouds"]
