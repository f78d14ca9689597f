"""The steps from a config to a solution."""
