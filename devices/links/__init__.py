"""Connects to live devices."""
