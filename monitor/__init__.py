"""This package has the command line, the pipeline, the screens and the reports. It is no Python interface."""
