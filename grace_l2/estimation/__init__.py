"""The estimator: from the arcs of a solution to its field, for any way to reach the arcs and to keep work."""
