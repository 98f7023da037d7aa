# nuScenes, whose scans are deskewed already. Nearer points are the car's roof.
/**:
  ros__parameters:
    min_range: 2.0
    max_range: 100.0
    deskew: false
