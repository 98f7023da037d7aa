# Hesai Pandar64.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 200.0
