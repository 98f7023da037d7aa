"""What a failing LiDAR sends."""

import numpy as np

from mad_icp_ros.sensors.cloud import cloud_from_array

_LAYOUT = [(name, "f4") for name in ("x", "y", "z", "time")]


def junk_of(data, stamp_ns, rng):
    """A tenth of the rays of the simulated robot's cloud, at random ranges of 6 to 20 m."""
    table = np.frombuffer(data, "f4").reshape(-1, 4)
    table = table[rng.random(len(table)) < 0.1]
    ranges_m = np.linalg.norm(table[:, :3], axis=1, keepdims=True)
    table[:, :3] *= rng.uniform(6, 20, ranges_m.shape) / ranges_m
    return cloud_from_array(table.view(_LAYOUT).ravel(), stamp_ns, "lidar")
