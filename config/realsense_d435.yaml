# Intel RealSense D435, which is good to about 3 m.
/**:
  ros__parameters:
    min_range: 0.2
    max_range: 3.0
    deskew: false
