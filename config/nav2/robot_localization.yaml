# LiDAR odometry, wheels and an IMU in robot_localization's EKF, which then owns odom to base.
# Give this file to both nodes.
/**/mad_icp:
  ros__parameters:
    odom_topic: lidar/odom
    publish_tf: false
    base_frame: base_link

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

    # The twist, since its covariance is the true uncertainty. That of the pose leaves out drift.
    odom0: lidar/odom
    odom0_config: [false, false, false, false, false, false,
                   true, true, false, false, false, true,
                   false, false, false]

    odom1: wheel/odom
    odom1_config: [false, false, false, false, false, false,
                   true, true, false, false, false, false,
                   false, false, false]

    imu0: imu/data
    imu0_config: [false, false, false, false, false, false,
                  false, false, false, false, false, true,
                  false, false, false]
