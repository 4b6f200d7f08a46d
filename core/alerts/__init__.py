"""The conditions that raise alerts."""
