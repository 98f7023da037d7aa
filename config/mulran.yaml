# MulRan (first-generation Ouster OS1-64), whose player leaves the point times at zero.
/**:
  ros__parameters:
    min_range: 0.8
    azimuth_times: clockwise
    sweep_duration: 0.1
