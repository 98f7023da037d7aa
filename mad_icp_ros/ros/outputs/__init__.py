"""What the node publishes beside the odometry: TF, clouds for viewing, the map."""
