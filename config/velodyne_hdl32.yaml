# Velodyne HDL-32E.
/**:
  ros__parameters:
    min_range: 0.9
    max_range: 100.0
