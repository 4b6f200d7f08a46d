"""Shows the terminal dashboard."""
