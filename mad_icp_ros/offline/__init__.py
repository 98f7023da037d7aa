"""Recordings in; trajectories, maps and reports out. Nothing here is public."""
