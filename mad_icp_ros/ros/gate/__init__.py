"""The gate between Nav2 and the motors, which halts a robot that has no sound pose."""
