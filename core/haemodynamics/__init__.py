"""Stroke volume, cardiac output and peripheral resistance, estimated from the finger's pressure."""
