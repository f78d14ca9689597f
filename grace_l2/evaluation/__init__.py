"""Judging a field: water heights, spectra, figures and the report."""
