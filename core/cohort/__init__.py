"""This package compares analysed tests with each other."""
