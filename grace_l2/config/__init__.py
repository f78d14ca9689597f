"""The config file: its schema, and how recipes, files and overrides combine."""
