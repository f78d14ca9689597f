"""From Level-1B files to arcs."""
