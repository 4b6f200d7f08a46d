"""Draws on a full-screen terminal and reads its keys, and never makes its caller wait."""
