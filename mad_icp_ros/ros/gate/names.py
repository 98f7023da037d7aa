"""The topics on which the gate and Nav2 meet. Nothing here needs ROS."""

COMMANDS_IN = "cmd_vel_ungated"
COMMANDS_OUT = "cmd_vel_gated"  # the launch remaps it to where Nav2 would have sent its commands
HEARTBEAT = "_mad_icp_may_drive"  # hidden, as it is only for the local costmap
