"""What an offline run leaves behind: trajectory, metrics, report and output bag."""
