"""Shows the overview of several beds."""
