"""The node that stands on the odometry, and places the robot on its site: it maps or localises."""
