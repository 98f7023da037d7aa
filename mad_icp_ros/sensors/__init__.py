"""From drivers' messages to scans with point times, and to IMU and wheel samples."""
