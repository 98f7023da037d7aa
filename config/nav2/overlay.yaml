# Laid over Nav2's parameters by nav2.launch.py, which puts the robot's namespace and `odom_topic`
# into the two topics. A number in the robot's own file wins. Heights are above the floor.
bt_navigator:
  ros__parameters:
    odom_topic: /odom

controller_server:
  ros__parameters:
    odom_topic: /odom

velocity_smoother:
  ros__parameters:
    odom_topic: /odom

docking_server:
  ros__parameters:
    odom_topic: /odom

following_server:
  ros__parameters:
    odom_topic: /odom

local_costmap:
  local_costmap:
    ros__parameters:
      voxel_layer:
        observation_sources: cloud cloud_clearing
        cloud:
          topic: /mad_icp/deskewed
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.1
          max_obstacle_height: 2.0
          obstacle_max_range: 2.5
          # In seconds. The controller does not drive on a costmap whose source is silent.
          expected_update_rate: 0.75
        # Rays that end on the floor or the ceiling show free space too.
        cloud_clearing:
          topic: /mad_icp/deskewed
          data_type: PointCloud2
          marking: false
          clearing: true
          min_obstacle_height: -100.0
          max_obstacle_height: 100.0
          raytrace_max_range: 3.0

global_costmap:
  global_costmap:
    ros__parameters:
      # In seconds. Nav2 would give up after a minute, and the localiser does not guess.
      initial_transform_timeout: 86400.0
      obstacle_layer:
        observation_sources: cloud cloud_clearing
        cloud:
          topic: /mad_icp/deskewed
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.15
          max_obstacle_height: 2.0
          obstacle_max_range: 5.0
        cloud_clearing:
          topic: /mad_icp/deskewed
          data_type: PointCloud2
          marking: false
          clearing: true
          min_obstacle_height: -100.0
          max_obstacle_height: 100.0
          raytrace_max_range: 6.0

collision_monitor:
  ros__parameters:
    observation_sources: [cloud]
    cloud:
      type: pointcloud
      topic: /mad_icp/deskewed
      min_height: 0.1
      max_height: 2.0
      enabled: true
