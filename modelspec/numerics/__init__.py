"""Roots, continuation, optimisation and spectra, on plain callables and arrays. It knows no model."""
