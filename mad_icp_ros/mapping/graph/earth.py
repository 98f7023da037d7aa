"""Gravity and fixes as factors. They tie nodes to the earth, which is one more node.

So a map's frame need be neither level nor turned to the north.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.rigid import Array, invert
from ..geometry import lengths, levelling, transformed
from ..globe.datum import Datum, ecef_from_enu, ecef_of, geodetic_of
from .factors import MAP_FRAME, Table, points_in_map

EARTH = -1  # among the nodes
OUTLIER_SIGMAS = 6.0  # a fix that is further off does not count
UP_SIGMA_RAD = math.radians(0.3)
_SURFACES_UP_SIGMA_RAD = math.radians(3)  # of the keyframes' z axes, together
_MOST_YAW_SIGMA_RAD = math.radians(15)  # beyond it, the fixes are too near each other for a datum
_FIRST_FIT_STEPS = 10


class Rows(NamedTuple):
    """Whitened residuals. `blocks[i, k]` is the derivative of the ith by node `nodes[i, k]`."""

    residuals: Array
    blocks: Array
    nodes: NDArray[np.intp]

    def weighted(self, roots: Array) -> "Rows":
        blocks = self.blocks * roots[:, None, None, None]
        return Rows(self.residuals * roots[:, None], blocks, self.nodes)


class EarthFactors:
    """`ups` point against gravity, in their nodes' frames. `pose` is the first guess."""

    def __init__(
        self, poses: Array, ups: Mapping[int, Array], fixes: Table, datum: Datum | None
    ) -> None:
        self._up_sigma_rad = UP_SIGMA_RAD if ups else _SURFACES_UP_SIGMA_RAD
        ups = ups or {0: poses[0, :3, :3].T @ poses[:MAP_FRAME, :3, 2].mean(axis=0)}
        self._up_nodes, self._ups = np.array(list(ups)), np.array(list(ups.values()))
        up = self._ups_in_map(poses).sum(axis=0)
        self.pose = invert(levelling(up / np.linalg.norm(up)))  # `map_from_enu`
        self.fixes = fixes if _show_the_yaw(fixes, poses) else fixes[:0]
        if not len(self.fixes):
            return
        geodetic = fixes["geodetic"].copy()
        is_known = np.isfinite(geodetic[:, 2])
        geodetic[~is_known, 2] = np.median(geodetic[is_known, 2]) if is_known.any() else 0.0
        ecef = ecef_of(geodetic)
        self._ecef_from_enu = ecef_from_enu(geodetic_of(np.median(ecef, axis=0)[None])[0])
        self._enu = transformed(invert(self._ecef_from_enu), ecef)
        self._roots = np.linalg.inv(np.linalg.cholesky(fixes["covariance"]))
        if datum:
            self.pose = invert(datum.ecef_from_map) @ self._ecef_from_enu
        else:
            self.pose = self.pose @ self._first_fit(poses)

    def datum(self, poses: Array) -> Datum | None:
        return Datum(self._ecef_from_enu @ invert(poses[EARTH])) if len(self.fixes) else None

    def gravity_rows(self, poses: Array) -> Rows:
        in_map, up = self._ups_in_map(poses), poses[EARTH, :3, 2]
        blocks = np.zeros((len(in_map), 2, 3, 6))
        blocks[:, 0, :, 3:] = -cross_matrices(in_map)
        blocks[:, 1, :, 3:] = cross_matrices(up[None])
        rows = Rows(in_map - up, blocks, _with_earth(self._up_nodes))
        return rows.weighted(np.full(len(in_map), 1 / self._up_sigma_rad))

    def fix_rows(self, poses: Array) -> Rows:
        """In sigmas of each fix, and without its share."""
        nodes, earth = self.fixes["node"].astype(np.intp), poses[EARTH]
        points = points_in_map(self.fixes, poses)
        off_m = transformed(invert(earth), points) - self._enu
        whitening = self._roots @ earth[:3, :3].T
        blocks = np.zeros((len(nodes), 2, 3, 6))
        blocks[:, 0, :, :3], blocks[:, 1, :, :3] = whitening, -whitening
        blocks[:, 0, :, 3:] = -whitening @ cross_matrices(points - poses[nodes, :3, 3])
        blocks[:, 1, :, 3:] = whitening @ cross_matrices(points - earth[:3, 3])
        return Rows(np.einsum("nij,nj->ni", self._roots, off_m), blocks, _with_earth(nodes))

    def _ups_in_map(self, poses: Array) -> Array:
        return np.asarray(np.einsum("nij,nj->ni", poses[self._up_nodes, :3, :3], self._ups))

    def _first_fit(self, poses: Array) -> Array:
        """The yaw and the shift that take the fixes to the levelled route, by least distances."""
        points = transformed(invert(self.pose), points_in_map(self.fixes, poses))
        fit = np.eye(4)
        # The first weights keep a fix from the other side of the earth out of the means.
        weights = 1 / (1 + lengths(self._enu) + lengths(points - points.mean(axis=0)).max()) ** 2
        for _ in range(_FIRST_FIT_STEPS):
            means = [np.average(each, axis=0, weights=weights) for each in (points, self._enu)]
            to, of = (points - means[0]) @ [1, 1j, 0], (self._enu - means[1]) @ [1, 1j, 0]
            turn = np.exp(1j * np.angle(np.sum(weights * to * of.conj())))
            fit[:2, :2] = [[turn.real, -turn.imag], [turn.imag, turn.real]]
            fit[:3, 3] = means[0] - fit[:3, :3] @ means[1]
            weights = 1 / np.maximum(lengths(transformed(fit, self._enu) - points), 1.0)
        return fit


def _show_the_yaw(fixes: Table, poses: Array) -> bool:
    if len(fixes) < 2:
        return False
    points, weights = points_in_map(fixes, poses), fixes["share"] / fixes["covariance"][:, 0, 0]
    levers_m = lengths(points - np.average(points, axis=0, weights=weights))
    return bool(weights @ levers_m**2 > _MOST_YAW_SIGMA_RAD**-2)


def _with_earth(nodes: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.column_stack([nodes, np.full(len(nodes), EARTH)])


def cross_matrices(vectors: Array) -> Array:
    return np.asarray(np.cross(np.eye(3), vectors[:, None]))
