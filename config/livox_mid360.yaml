# Livox Mid-360.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 70.0
