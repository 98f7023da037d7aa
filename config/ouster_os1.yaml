# Ouster OS1, any revision.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 170.0
