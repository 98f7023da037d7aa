# RoboSense Airy. Build its driver with XYZIRT points, and with ENABLE_IMU_DATA_PARSE for the IMU.
/**:
  ros__parameters:
    min_range: 0.1
    max_range: 60.0
    # Its IMU is upside down and turned, though the driver gives it the cloud's frame.
    imu_mount_guess: [0.00425, 0.00418, -0.00446, 3.14159, 0.0, -1.5708]
