"""Measurements that the manual quotes. Each is a make target."""
