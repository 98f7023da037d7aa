# Velodyne VLP-16 (Puck).
/**:
  ros__parameters:
    min_range: 0.9
    max_range: 100.0
