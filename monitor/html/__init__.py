"""Prints the report and the cohort as HTML."""
