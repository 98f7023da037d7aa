"""From scans to the estimate of the robot's base, by way of the C++ core."""
