"""The occupancy grids: how they are drawn, their files, and a user's edits to them."""
