# Velodyne HDL-64E. Its driver leaves the point times at zero: see azimuth_times.
/**:
  ros__parameters:
    min_range: 0.9
