"""Simulation studies whose figures stand in the docs."""
