"""Analyses a test purely, causally and without I/O. Only the names exported here are a lasting interface."""

from core.errors import InputError
from core.results import Results, analyze

__all__ = ["InputError", "Results", "analyze"]
