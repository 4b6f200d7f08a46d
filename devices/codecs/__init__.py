"""Wire formats: bytes in, samples out, no I/O."""
