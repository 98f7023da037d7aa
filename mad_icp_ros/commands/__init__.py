"""The `mad-icp` command, with one module for each subcommand."""
