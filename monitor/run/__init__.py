"""Holds the pipeline, with the sources that feed it and the sinks that record, publish and sound."""
