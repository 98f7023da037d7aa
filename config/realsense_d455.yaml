# Intel RealSense D455, which is good to about 6 m.
/**:
  ros__parameters:
    min_range: 0.4
    max_range: 6.0
    deskew: false
