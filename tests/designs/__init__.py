"""Simulations that statistical tests run, beside those of the manual's tables."""
