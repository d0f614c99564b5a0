"""The variance g(t) over time."""
