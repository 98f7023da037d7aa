# The odometry node under Nav2. nav2.launch.py loads this; docs/nav2.md says why.
/**/mad_icp:
  ros__parameters:
    planar: true
    tf_rate: 50.0
    min_range: 0.1
