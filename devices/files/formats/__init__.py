"""Holds one reader for each format. Each has `recognises(head)` and `read(path, options)`."""
