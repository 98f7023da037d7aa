# Velodyne VLP-32C (Ultra Puck).
/**:
  ros__parameters:
    min_range: 0.9
    max_range: 200.0
