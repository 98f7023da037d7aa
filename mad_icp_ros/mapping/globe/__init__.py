"""Where a map lies on the earth: its datum, and the fixes that give it."""
