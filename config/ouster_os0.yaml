# Ouster OS0, any revision.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 75.0
