"""This package makes the report of one test."""
