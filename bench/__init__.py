"""Benchmarks against other LiDAR odometry packages. `python -m bench --help` lists them."""
