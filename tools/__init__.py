"""Checks of an installation: `make check-install` and `make check-cluster`."""
