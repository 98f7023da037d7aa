"""Errors, text, files, arrays and rigid motions: what every other folder builds on."""
