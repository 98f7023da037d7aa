image: map.pgm
mode: trinary
resolution: 0.1
origin: [-4.100000, -3.600000, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
