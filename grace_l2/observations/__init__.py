"""Observation types, and the compression of their rows."""
