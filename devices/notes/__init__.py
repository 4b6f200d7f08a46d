"""Turns what people typed during a test into marks."""
