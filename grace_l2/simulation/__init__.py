"""Closed loops: a world, two satellites in it, and the files that they would send."""
