"""Decides which detections are heartbeats, and judges them."""
