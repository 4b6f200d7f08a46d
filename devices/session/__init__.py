"""Writes and reads the session file."""
