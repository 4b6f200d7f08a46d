"""Holds the parts of the dashboard. Each draws a View into a Grid of any size."""
