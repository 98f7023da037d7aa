"""The localisation node."""
