"""Conditional maximum likelihood, and its log-linear form."""
