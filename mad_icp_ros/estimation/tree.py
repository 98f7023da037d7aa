"""The PCA tree and the registration of two clouds, for use on their own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import MAX_POINTS, as_numbers, as_points, for_core, freeze_arrays, frozen
from ..common.errors import InputError
from ..parameters.estimator import Config
from . import _core
from .tracker import core_config

_LARGEST_EXTENT_M = 1e6


class Tree:
    """A cloud cut into small planar leaves. Of `config` it takes `b_max`, `b_min` and `threads`."""

    def __init__(self, points: ArrayLike, config: Config | None = None) -> None:
        xyz = as_points(points)
        if len(xyz) > MAX_POINTS:
            raise InputError(f"the cloud has {len(xyz):,} points: the limit is {MAX_POINTS:,}")
        xyz = xyz[np.isfinite(xyz).all(axis=1)].astype(np.float64)
        if len(xyz) == 0:
            raise InputError("the cloud has no finite point")
        if np.ptp(xyz, axis=0).max() > _LARGEST_EXTENT_M:
            raise InputError("the cloud is more than 1000 km wide: give it in metres")
        # The core is float32, so a surveyed cloud far from its frame's origin is moved there.
        self._origin = np.round(xyz.mean(axis=0), -2)
        self._tree = _core.Tree(for_core(xyz - self._origin), core_config(config or Config()))
        table = self._tree.leaf_table()
        self._leaves = frozen(table[:, :3] + self._origin)
        self._normals = frozen(table[:, 4:7])

    @property
    def leaves(self) -> NDArray[np.float64]:
        """The mean of each leaf's points, L x 3."""
        return self._leaves

    @property
    def normals(self) -> NDArray[np.float64]:
        """Each leaf's unit normal, L x 3, of either sign."""
        return self._normals

    def nearest(self, points: ArrayLike) -> NDArray[np.int32]:
        """For each of N x 3 points, the index of the leaf in whose cell it lies.

        There is no backtracking, so near a cell's border the next leaf can be nearer.
        """
        xyz = as_points(points)
        if not np.isfinite(xyz).all():
            raise InputError("points holds NaN or infinity: no leaf is nearest to those")
        return self._tree.nearest(for_core(xyz - self._origin))


@dataclass(frozen=True, eq=False, kw_only=True)
class Registration:
    """How one cloud lies in another."""

    pose: NDArray[np.float64]
    """4 x 4: takes the source's points into the target's frame."""
    information: NDArray[np.float64]
    """6 x 6, for a small motion in the source's frame: linear, then angular."""
    matched_share: float
    """The share of the source's leaves that found a partner."""

    def __post_init__(self) -> None:
        freeze_arrays(self)


def register_clouds(
    source: ArrayLike,
    target: ArrayLike,
    guess: ArrayLike | None = None,
    config: Config | None = None,
) -> Registration:
    """Register two N x 3 clouds, from a 4 x 4 `guess` of the pose or from the identity."""
    config = config or Config()
    start = np.eye(4) if guess is None else _checked_pose(guess)
    moving, fixed = Tree(source, config), Tree(target, config)
    start[:3, 3] += start[:3, :3] @ moving._origin - fixed._origin
    pose, information, share = _core.register_trees(
        moving._tree, fixed._tree, start, core_config(config)
    )
    pose[:3, 3] -= pose[:3, :3] @ moving._origin - fixed._origin
    lever = np.eye(6)
    lever[:3, 3:] = np.cross(np.eye(3), moving._origin).T
    return Registration(pose=pose, information=lever.T @ information @ lever, matched_share=share)


def _checked_pose(guess: ArrayLike) -> NDArray[np.float64]:
    pose = np.array(as_numbers(guess, "guess"), np.float64)
    if pose.shape != (4, 4) or not np.isfinite(pose).all():
        raise InputError("guess must be a finite 4 x 4 matrix")
    rotation = pose[:3, :3]
    is_rotation = np.allclose(rotation.T @ rotation, np.eye(3), atol=1e-3)
    if not is_rotation or np.linalg.det(rotation) < 0 or not np.allclose(pose[3], [0, 0, 0, 1]):
        raise InputError("guess must be a rigid motion: a rotation and a translation")
    return pose
