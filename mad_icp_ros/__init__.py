"""LiDAR odometry by MAD-ICP.

The names here are the whole public Python interface. Every submodule is private, and may change.
"""

from .estimation.estimate import Estimate, Status
from .estimation.odometry import Odometry
from .estimation.tree import Registration, Tree, register_clouds
from .parameters.estimator import Config

__all__ = ["Config", "Estimate", "Odometry", "Registration", "Status", "Tree", "register_clouds"]
