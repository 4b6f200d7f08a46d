"""Measures the results of the bedside manoeuvres, each in a module of its own."""
