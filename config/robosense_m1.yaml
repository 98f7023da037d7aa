# RoboSense M1. Build its driver with XYZIRT points.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 200.0
