"""The time line of a test: its marks, the episodes that they start, and the protocols that prompt them."""
