"""Timings that the manual quotes. Each module is a make target."""
