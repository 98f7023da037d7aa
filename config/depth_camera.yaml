# Any depth camera.
/**:
  ros__parameters:
    min_range: 0.3
    max_range: 5.0
    deskew: false
