presets: [depth_camera, hesai_at128, hesai_pandar64, hesai_qt64, hesai_xt32, kitti, kitti_raw, livox_avia,
  livox_hap, livox_mid360, mulran, newer_college, newer_college_os0, nuscenes, ouster_os0, ouster_os1,
  ouster_os2, paper, realsense_d435, realsense_d455, robosense_airy, robosense_helios, robosense_m1, robosense_rs16,
  velodyne_hdl32, velodyne_hdl64, velodyne_vlp16, velodyne_vlp32c]
launch_arguments: [lidar, topic, namespace, params_file, use_sim_time, bag, rviz, min_range, max_range,
  deskew, threads, deadline, b_max, b_min, b_ratio, p_th, rho_ker, keyframes, keyframe_choice, estimator,
  gravity_aligned, imu_mount, imu_mount_guess, imu_time_offset, extra_topics, time_field, time_unit, time_origin,
  azimuth_times, azimuth_start, sweep_duration, elevation_correction, self_filter_boxes, odom_frame, base_frame,
  planar, imu_topic, wheel_topic, wheel_speed_sigma, wheel_turn_sigma, odom_topic, publish_tf, invert_tf,
  tf_rate, max_prediction, reliability, max_delay, position_variance, orientation_variance, linear_velocity_variance,
  angular_velocity_variance, map_file, map_resolution]
mapping_arguments: [map_frame, map_folder, grid_resolution, grid_min_height, grid_max_height]
localization_arguments: [map_frame, grid_resolution, grid_min_height, grid_max_height, map, initial_pose,
  remember_pose]
nav2_arguments: [navigation, nav2_params_file, simulate, slam, map_frame, map_folder, grid_resolution,
  grid_min_height, grid_max_height, map, initial_pose, remember_pose]
launch_defaults: {lidar: '', topic: points, namespace: '', params_file: '', use_sim_time: '', bag: '',
  rviz: 'false', navigation: 'true', nav2_params_file: '', simulate: 'false', slam: 'false'}
python: [Config, Estimate, Localization, LocalizationStatus, Localizer, Map, Mapper, Odometry, Registration,
  Status, Tree, register_clouds]
launches:
- odometry.launch.py lidar:=ouster_os1 topic:=/ouster/points base_frame:=base_footprint rviz:=true
- odometry.launch.py lidar:=livox_mid360 topic:=/livox/lidar imu_topic:=/livox/imu
- odometry.launch.py topic:=/front/points extra_topics:=[/rear/points] params_file:=a.yaml
- mapping.launch.py lidar:=ouster_os1 topic:=/ouster/points map_folder:=new_site
- localization.launch.py lidar:=ouster_os1 topic:=/ouster/points map:=site
- nav2.launch.py lidar:=ouster_os1 topic:=/ouster/points slam:=true map_folder:=new_site
- nav2.launch.py lidar:=ouster_os1 topic:=/ouster/points map:=site
- nav2.launch.py simulate:=true rviz:=true
commands:
- run bag --out out --lidar ouster_os1 --map pcd --imu-topic /imu
- run bag --out out --params fleet.yaml --namespace robot1
- run two_lidars --out out --topic /front/points --topic /rear/points
- map bag --out out --lidar ouster_os1 --topic /points --kitti --bag --map ply
- map site --out site --set grid_max_height=1.2 --map-resolution 0.05
- map site/checkpoint --out out
- localize site bag --out out --lidar ouster_os1
- localize site/map.pcd bag --out out --initial-pose 0 0.5 0 0
- inspect two_lidars
- eval earlier/trajectory.tum b.tum --json
- eval earlier/trajectory.kitti b.tum --times times.txt --json
- play two_lidars --topic /front/points --topic /rear/points --rate 2
