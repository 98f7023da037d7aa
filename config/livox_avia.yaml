# Livox Avia.
/**:
  ros__parameters:
    min_range: 1.0
    max_range: 450.0
