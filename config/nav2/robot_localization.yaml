# LiDAR odometry, wheels and an IMU in robot_localization's EKF, which then owns odom to base.
# Give this file to both nodes. If the robot has a base_footprint, name that as the base in both.
/**/mad_icp:
  ros__parameters:
    odom_topic: lidar/odom
    publish_tf: false
    base_frame: base_link
    # So that the pose keeps up in a bare corridor, and agrees with the filter's at its end.
    wheel_topic: wheel/odom

/**/ekf_filter_node:
  ros__parameters:
    frequency: 50.0
    two_d_mode: true
    publish_tf: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    # A scan's estimate arrives after the wheels' and the IMU's of the same time.
    smooth_lagged_data: true
    history_length: 0.5

    # x, y and yaw. A twist would be outvoted by the faster sensors, and their bias would add up.
    odom0: lidar/odom
    odom0_config: [true, true, false, false, false, true,
                   false, false, false, false, false, false,
                   false, false, false]

    odom1: wheel/odom
    odom1_config: [false, false, false, false, false, false,
                   true, true, false, false, false, false,
                   false, false, false]

    imu0: imu/data
    imu0_config: [false, false, false, false, false, false,
                  false, false, false, false, false, true,
                  false, false, false]

    # Version 3.6.0 takes zero if this is left out, and then soon ignores every sensor.
    process_noise_covariance: [
      0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0.01, 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0.05, 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0.05, 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.05, 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.05, 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.05, 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01]
