"""Persons: their measures, their population, and responses simulated for them."""
