"""Places the samples of live devices in time. Nothing here reads a clock: the wall time is passed in."""
