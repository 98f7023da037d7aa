"""The benchmark on real scans."""
