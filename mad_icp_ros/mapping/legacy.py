"""What a map's folder holds beyond its keyframes: the cloud of every scan, and edits to the grid.

The next edition takes both over, and moves them with the keyframes that they lie at.
"""

import contextlib
import copy
import hashlib
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ..common.rigid import Array
from .cloud.files import comment_of, rows_in
from .contents import Contents
from .geometry import Points, moved
from .graph.factors import Table
from .grid.edits import NO_EDITS, read_edits

CLOUD_FILE = "map.pcd"
_GONE_SURFELS = 2.5  # round the few points by which a thing that has gone is remembered


def dense_comment(contents: Contents, resolution_m: float) -> str:
    """For the header of a cloud that has more than the keyframes of this edition."""
    counts = [(v.id, len(v.nodes), len(v.scans), len(v.keyframes)) for v in contents.visits]
    return f"dense {hashlib.sha256(repr(counts).encode()).hexdigest()[:12]} {resolution_m:.6g}"


class Legacy:
    """It stays valid when the folder's files are moved or replaced."""

    def __init__(self, folder: Path, contents: Contents, warn: Callable[[str], None]) -> None:
        self._id = contents.id
        self._nodes = [(visit.id, node) for visit, node in contents.keyframe_nodes]
        self._poses = np.array([pose for _, pose in contents.keyframes])
        edits = read_edits(folder, contents.id, warn)
        self._edits = NO_EDITS if edits is None else edits
        self._cloud: IO[bytes] | None = None
        self.comment = ""
        with contextlib.suppress(OSError, ValueError):
            file = (folder / CLOUD_FILE).open("rb")
            weakref.finalize(self, file.close)
            comment = comment_of(file)
            if comment == dense_comment(contents, float(comment.rpartition(" ")[2])):
                self._cloud, self.comment = file, comment

    def forget_the_cloud(self) -> None:
        """For when its points would not follow what is done to the map."""
        self._cloud, self.comment = None, ""

    def edits_in(self, contents: Contents) -> Table:
        edits = self._edits.copy()
        is_joined, edits["position"] = self._moved_into(contents, edits["position"])
        return edits[is_joined]

    def rows(self) -> Iterator[Points]:
        """Of the cloud, as they are."""
        return rows_in(self._cloud) if self._cloud else iter(())

    def rows_in(self, contents: Contents) -> Iterator[Array]:
        """Without those near a thing that has gone."""
        parts = (
            moved(pose, k.points[(k.evidence < 0) & (k.changes > 0)])
            for k, pose in contents.keyframes
        )
        gone = cKDTree(np.concatenate([np.empty((0, 3)), *parts]))
        reach_m = _GONE_SURFELS * np.median(
            [keyframe.surfel_m for keyframe, _ in contents.keyframes]
        )
        for part in self.rows():
            rows = part[np.isfinite(part).all(axis=1)].astype(float)
            is_kept, rows[:, :3] = self._moved_into(contents, rows[:, :3])
            if gone.n:
                is_kept &= np.isinf(gone.query(rows[:, :3], distance_upper_bound=reach_m)[0])
            yield rows[is_kept]

    def _moved_into(self, contents: Contents, places_m: Array) -> tuple[NDArray[np.bool_], Array]:
        """With whether the visit that each lies at is a part of that edition."""
        nodes = {visit.id: visit.nodes["pose"] for visit in contents.visits}
        is_joined = np.array([name in nodes for name, _ in self._nodes])
        poses = [nodes[name][node] if name in nodes else np.eye(4) for name, node in self._nodes]
        motions = poses @ np.linalg.inv(self._poses)
        if is_joined.all() and np.allclose(motions, np.eye(4), rtol=0, atol=1e-6):
            return np.ones(len(places_m), bool), places_m
        nearest = cKDTree(self._poses[:, :3, 3]).query(places_m)[1]
        own = motions[nearest, :3]
        return is_joined[nearest], np.einsum("nij,nj->ni", own[:, :, :3], places_m) + own[:, :, 3]


Legacies = dict[Path, Legacy]  # by the folders that they are from


def renewed(
    legacies: Legacies, folder: Path, contents: Contents, warn: Callable[[str], None]
) -> Legacies:
    """Before a map is saved into a folder, where its grid may have been edited meanwhile."""
    if (edits := read_edits(folder, contents.id, warn)) is None:
        return legacies
    others = {place: copy.copy(legacy) for place, legacy in legacies.items()}
    own = others.pop(folder.resolve(), None) or Legacy(folder, contents, warn)
    for legacy in others.values():
        legacy._edits = NO_EDITS if legacy._id == contents.id else legacy._edits
    own._edits = edits
    return others | {folder.resolve(): own}
