# Unitree L1. The PM model reaches 20 m, and the RM model 30 m.
/**:
  ros__parameters:
    min_range: 0.1
    max_range: 30.0
