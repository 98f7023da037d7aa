"""The pose graph: its factors, its solver, and how far its routes can drift."""
