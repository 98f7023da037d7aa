# Hesai AT128.
/**:
  ros__parameters:
    min_range: 1.0
    max_range: 180.0
