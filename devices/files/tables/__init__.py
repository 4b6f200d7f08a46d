"""Reads delimited text, as people and programs save it."""
