"""Publishes recordings and simulated scans to ROS 2."""
