"""KISS-SLAM, driven as its own command does."""

import numpy as np

from mad_icp_ros.common.rigid import Array

from .peers import sweep_fractions
from .sequences import Sequence

# Its defaults, and for small places finer voxels and shorter local maps.
SETTINGS: dict[str, list[tuple[float, float, float]]] = {
    "outdoor": [(1.0, 0.5, 100.0), (0.5, 0.5, 30.0)],
    "indoor": [(1.0, 0.5, 100.0), (0.3, 0.2, 10.0)],
}


def kiss_slam(sequence: Sequence, voxel_m: float, map_voxel_m: float, map_length_m: float) -> Array:
    """The corrected poses, on one thread."""
    from kiss_slam.config import load_config
    from kiss_slam.slam import KissSLAM

    config, setup = load_config(None), sequence.setup
    scans = config.odometry.preprocessing
    scans.min_range, scans.max_range = setup.min_range, setup.max_range
    scans.deskew = sequence.scans[0].offsets is not None
    config.odometry.mapping.voxel_size, config.odometry.registration.max_num_threads = voxel_m, 1
    config.local_mapper.voxel_size = map_voxel_m
    config.loop_closer.detector.density_map_resolution = map_voxel_m
    config.local_mapper.splitting_distance = map_length_m
    slam = KissSLAM(config)
    for scan in sequence.scans:
        slam.process_scan(scan.points.astype(np.float64), sweep_fractions(scan))
    slam.generate_new_node()
    slam.local_map_graph.erase_last_local_map()
    return np.array(slam.fine_grained_optimization()[0])
