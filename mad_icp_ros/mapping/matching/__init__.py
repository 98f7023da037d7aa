"""The one place matcher. It serves loops, the first pose, extending and merging."""
