"""Maps that are built from the odometry's output."""
