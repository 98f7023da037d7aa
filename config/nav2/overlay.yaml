# Laid over Nav2's parameters by nav2.launch.py, which puts its `topic` and `odom_topic` in place
# of /points and /odom. The heights are above the floor: fit them to the robot.
bt_navigator:
  ros__parameters:
    odom_topic: /odom

controller_server:
  ros__parameters:
    odom_topic: /odom

velocity_smoother:
  ros__parameters:
    odom_topic: /odom

local_costmap:
  local_costmap:
    ros__parameters:
      voxel_layer:
        observation_sources: cloud
        cloud:
          topic: /points
          data_type: PointCloud2
          marking: true
          clearing: true
          min_obstacle_height: 0.1
          max_obstacle_height: 2.0
          obstacle_max_range: 2.5
          raytrace_max_range: 3.0

global_costmap:
  global_costmap:
    ros__parameters:
      obstacle_layer:
        observation_sources: cloud
        cloud:
          topic: /points
          data_type: PointCloud2
          marking: true
          clearing: true
          min_obstacle_height: 0.15
          max_obstacle_height: 2.0
          obstacle_max_range: 5.0
          raytrace_max_range: 6.0

collision_monitor:
  ros__parameters:
    observation_sources: [cloud]
    cloud:
      type: pointcloud
      topic: /points
      min_height: 0.1
      max_height: 2.0
      enabled: true
