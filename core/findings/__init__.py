"""Finds what happened in a test, and which clinical criteria it meets. Findings are not diagnoses."""
