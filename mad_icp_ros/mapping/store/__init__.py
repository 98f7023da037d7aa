"""The saved map on disk. docs/map_format.md describes it."""
