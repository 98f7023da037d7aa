"""Bags in all their storage formats, and folders of scans."""
