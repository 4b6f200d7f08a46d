"""Turns each device's bytes into samples, with no I/O."""
