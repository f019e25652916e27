"""Minimum chi-square, on single responses or on score groups."""
