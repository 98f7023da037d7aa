"""Short runs that cross a place, a sensor, a motion and a nuisance at random."""
