"""Keeps the time line of a test: its marks, the episodes they start, and the protocols that prompt them."""
