# Unitree L2.
/**:
  ros__parameters:
    min_range: 0.1
    max_range: 30.0
