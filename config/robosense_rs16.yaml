# RoboSense RS-16. Build its driver with XYZIRT points, or see azimuth_times.
/**:
  ros__parameters:
    min_range: 0.4
    max_range: 150.0
