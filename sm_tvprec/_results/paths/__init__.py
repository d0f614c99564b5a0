"""Quantities over time, with their intervals."""
