# Livox Mid-360.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 70.0
    imu_mount_guess: [0.011, 0.02329, -0.04412, 0.0, 0.0, 0.0]
