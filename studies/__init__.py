"""Studies of accuracy that the manual quotes. Each module is a make target."""
