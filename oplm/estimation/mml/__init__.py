"""Marginal maximum likelihood, with a normal population per group."""
