"""Downloading the inputs that a config names and the disk lacks. Nothing else in grace-l2 uses the network."""
