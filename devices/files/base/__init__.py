"""Holds what every format is read with and into. Nothing here knows a format."""
