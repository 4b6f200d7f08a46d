"""Puts findings into words. Nothing is decided here, and no sentence is ever read back."""
