"""Short routes with loops, seen by a thin sensor so that they map quickly."""

import dataclasses
import functools

import numpy as np

from mad_icp_ros.sim.drifting import map_with_drift
from mad_icp_ros.sim.loops import make_loop
from mad_icp_ros.sim.sensors import VLP16

THIN = dataclasses.replace(VLP16, columns=900)


@functools.cache
def aisle():
    """The scene and the map of the first two aisles of a warehouse, in which people walk."""
    scene = make_loop("racks", 3, 0.25, THIN)
    return scene, map_with_drift(scene).site


def read_pcd(path):
    head, _, body = path.read_bytes().partition(b"DATA binary\n")
    assert b"FIELDS x y z intensity\n" in head
    rows = np.frombuffer(body, "<f4").reshape(-1, 4)
    assert f"POINTS {len(rows)}\n".encode() in head
    return rows
