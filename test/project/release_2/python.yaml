signatures:
  Config: (*, min_range=0.5, max_range=120.0, deskew=True, threads=0, deadline=0.0, b_max=0.2, b_min=0.1,
    b_ratio=0.02, p_th=0.8, rho_ker=0.1, keyframes=8, keyframe_choice='information', estimator='joint',
    gravity_aligned=False, imu_mount=(), imu_mount_guess=(), imu_time_offset='auto')
  Estimate: (*, stamp_ns, pose, twist, pose_covariance, twist_covariance, status, reason='', weak_direction=None,
    matched_share=0.0, new_keyframe=False, up=None)
  Localization: (*, stamp_ns, status, pose=None, pose_covariance=None, map_from_odom=None, fit=0.0, reason='')
  Localizer: (map_path)
  Localizer.reset: (self)
  Localizer.set_pose: (self, x, y, yaw, z=None)
  Localizer.add: (self, estimate, points, base_from_sensor=None)
  Map.load: (folder)
  Map.save: (self, folder)
  Map.points: (self, resolution=0.2)
  Mapper: ()
  Mapper.add: (self, estimate, points, base_from_sensor=None)
  Mapper.finish: (self)
  Mapper.map: (self)
  Odometry: (config=None)
  Odometry.add_imu: (self, stamp_ns, angular_velocity, linear_acceleration=None)
  Odometry.add_wheels: (self, stamp_ns, twist)
  Odometry.register: (self, points, stamp_ns, offsets=None)
  Odometry.deskewed: (self, intensities=None)
  Odometry.keyframe_map: (self)
  Odometry.reset: (self)
  Registration: (*, pose, information, matched_share)
  Tree: (points, config=None)
  Tree.nearest: (self, points)
  register_clouds: (source, target, guess=None, config=None)
properties:
  Map: [stamps_ns, poses, closures]
  Mapper: [map_from_odom]
  Tree: [leaves, normals]
enums:
  LocalizationStatus: {LOCALIZED: 0, OFF_MAP: 1, SEARCHING: 2}
  Status: {TRACKING: 0, DEGENERATE: 1, LOST: 2, SKIPPED: 3}
