"""From drivers' messages to scans with point times, and to gyro and wheel samples."""
