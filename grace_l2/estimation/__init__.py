"""From a config and stored files to a solution."""
