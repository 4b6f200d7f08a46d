"""Holds the parts of the review screen."""
