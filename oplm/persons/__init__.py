"""Persons: their measures, and responses simulated for them."""
