"""Estimation: tallies, estimability, a module or folder per method, and the result."""
