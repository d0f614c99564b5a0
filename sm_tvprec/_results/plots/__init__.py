"""Figures, drawn from the arrays that results hand over."""
