# Hesai XT32 and XT16.
/**:
  ros__parameters:
    min_range: 0.3
