# KITTI odometry sequences, whose scans are deskewed already.
/**:
  ros__parameters:
    min_range: 0.7
    deskew: false
    elevation_correction: 0.205
