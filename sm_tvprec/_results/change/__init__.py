"""Whether and when a term changed, and whether a long run exists."""
