"""The application: command line, pipeline, dashboard and reports. It is not a Python interface."""
