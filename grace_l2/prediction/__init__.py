"""Errors without data: the formal errors of a recipe, and the true error that each simulated source leaves."""
