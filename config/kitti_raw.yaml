# KITTI raw drives. A sweep starts at the rear, and is stamped as it faces forward.
/**:
  ros__parameters:
    min_range: 0.7
    elevation_correction: 0.205
    azimuth_times: clockwise
    azimuth_start: 180.0
    time_origin: sweep_middle
