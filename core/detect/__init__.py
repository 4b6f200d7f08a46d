"""Turns samples into detections."""
