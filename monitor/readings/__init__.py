"""The traces, trends and spectra of a test so far, which the dashboard draws and a bed publishes."""
