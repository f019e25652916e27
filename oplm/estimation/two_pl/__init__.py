"""The fixed-effects two-parameter model for binary items."""
