# With imu_topic:=imu and wheel_topic:=wheels.
nodes:
  mad_icp:
    publishes:
      diagnostics: diagnostic_msgs/msg/DiagnosticArray
      mad_icp/deskewed: sensor_msgs/msg/PointCloud2
      mad_icp/keyframe_map: sensor_msgs/msg/PointCloud2
      mad_icp/keyframes: visualization_msgs/msg/MarkerArray
      mad_icp/odom_predicted: nav_msgs/msg/Odometry
      mad_icp/path: nav_msgs/msg/Path
      odom: nav_msgs/msg/Odometry
      tf: tf2_msgs/msg/TFMessage
    subscribes:
      imu: sensor_msgs/msg/Imu
      mad_icp/set_pose: geometry_msgs/msg/PoseWithCovarianceStamped
      points: sensor_msgs/msg/PointCloud2
      tf: tf2_msgs/msg/TFMessage
      tf_static: tf2_msgs/msg/TFMessage
      wheels: nav_msgs/msg/Odometry
    serves:
      mad_icp/reset: std_srvs/srv/Trigger
      mad_icp/save_map: std_srvs/srv/Trigger
  mad_icp_localizer:
    publishes:
      amcl_pose: geometry_msgs/msg/PoseWithCovarianceStamped
      diagnostics: diagnostic_msgs/msg/DiagnosticArray
      map: nav_msgs/msg/OccupancyGrid
      tf: tf2_msgs/msg/TFMessage
    subscribes:
      initialpose: geometry_msgs/msg/PoseWithCovarianceStamped
    serves:
      amcl/get_state: lifecycle_msgs/srv/GetState
      lifecycle_manager_localization/is_active: std_srvs/srv/Trigger
      reinitialize_global_localization: std_srvs/srv/Empty
      request_nomotion_update: std_srvs/srv/Empty
  mad_icp_mapper:
    publishes:
      map: nav_msgs/msg/OccupancyGrid
      tf: tf2_msgs/msg/TFMessage
    subscribes: {}
    serves:
      mad_icp_mapper/save_map: std_srvs/srv/Trigger
diagnostic_keys:
  mad_icp: [rate_hz, status, matched_share, weak_direction, registration_ms, delay_ms, stamp_age_ms,
    base_frame, processed, skipped, without_mount, failures, received, lost, dropped, time_jumps, deskewing,
    reliability, lidar_0]
  mad_icp_localizer: [status, fit]
