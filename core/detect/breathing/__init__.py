"""Detects breathing, from a belt or from the swing that it gives the beats."""
