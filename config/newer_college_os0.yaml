# Newer College, the multi-camera extension (Ouster OS0-128).
/**:
  ros__parameters:
    min_range: 0.7
    max_range: 50.0
