"""The command `real-month`: `fetch`, `run` and `compare` in a row, from nothing to a page."""
