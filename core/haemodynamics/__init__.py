"""Estimates stroke volume, cardiac output and peripheral resistance from the finger's pressure."""
