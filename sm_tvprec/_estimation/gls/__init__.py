"""Regression with these errors."""
