"""Measures the spectra, entropy and coupling of the beat series."""
