"""Scenes and sensors for the demo, the tests and the benchmark. Nothing here is public."""
