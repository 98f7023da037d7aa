"""The declarations of all parameters, and the files and presets that set them."""
