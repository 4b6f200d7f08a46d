"""Connections to live devices."""
