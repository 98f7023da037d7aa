presets: [depth_camera, hesai_at128, hesai_pandar64, hesai_qt64, hesai_xt32, kitti, kitti_raw, livox_avia,
  livox_hap, livox_mid360, mulran, newer_college, newer_college_os0, nuscenes, ouster_os0, ouster_os1,
  ouster_os2, paper, realsense_d435, realsense_d455, robosense_helios, robosense_m1, robosense_rs16, velodyne_hdl32,
  velodyne_hdl64, velodyne_vlp16, velodyne_vlp32c]
launch_arguments: [lidar, topic, namespace, params_file, use_sim_time, bag, rviz]
nav2_arguments: [navigation, nav2_params_file]
python: [Config, Estimate, Odometry, Registration, Status, Tree, register_clouds]
commands:
- run bag --out out --topic /points --kitti --bag --map ply --view --lidar kitti --params a.yaml
- run bag --out out --set b_max=0.3 --base-frame base --threads 2 --map-resolution 0.1
- run bag --out out --imu-topic /imu --wheel-topic /wheels
- inspect bag --topic /points
- eval a.tum b.tum --times times.txt --json --plot plot.png
- play bag --topic /points --imu-topic /imu --wheel-topic /wheels --rate 2 --loop --clock --wait 5
- play bag --ros-args -r points:=cloud
files: [trajectory.tum, trajectory.kitti, odometry_bag, map.pcd, summary.json, report.html]
summary_keys: [format_version, name, input, topic, preset, complete, scans, poses, statuses,
  path_length_m, duration_s, time_per_scan_ms, odom_frame, base_frame, sensor_frame, point_times,
  warnings, files, parameters]
eval_keys: [format_version, matched_poses, path_length_m, drift_percent, rotation_drift_deg_per_m,
  orientation_rmse_deg, ate_rmse_m, ate_max_m]
