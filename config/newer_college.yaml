# Newer College 2020 (first-generation Ouster OS1-64).
/**:
  ros__parameters:
    min_range: 0.8
