"""Banded and dense linear algebra, cross-products and least squares; no priors."""
