"""Analyses a recording under corrections that keep changing, and finds where an edit may place a beat."""
