# Livox HAP, whose points are distorted below 2 m.
/**:
  ros__parameters:
    min_range: 2.0
    max_range: 150.0
