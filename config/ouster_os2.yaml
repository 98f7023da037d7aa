# Ouster OS2, any revision.
/**:
  ros__parameters:
    min_range: 0.8
    max_range: 350.0
