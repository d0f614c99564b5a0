"""Banded and dense linear algebra, and cross-products; it knows no statistics."""
