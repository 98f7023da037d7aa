"""Finds and follows a robot in a saved map."""
