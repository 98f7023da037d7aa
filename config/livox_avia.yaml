# Livox Avia.
/**:
  ros__parameters:
    min_range: 1.0
    max_range: 450.0
    imu_mount_guess: [-0.04165, -0.02326, 0.0284, 0.0, 0.0, 0.0]
