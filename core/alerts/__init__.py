"""Watches for the conditions that raise alerts."""
