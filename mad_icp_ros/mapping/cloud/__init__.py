"""The map as a cloud: the refinement of its scans, their points, and its files."""
