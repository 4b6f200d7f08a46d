"""Reads everything that yields samples. Only the names exported here are a lasting interface."""

from devices.reading import read_recording

__all__ = ["read_recording"]
