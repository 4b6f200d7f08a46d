"""Keeps what a test has shown so far, which the dashboard draws and a bed publishes."""
