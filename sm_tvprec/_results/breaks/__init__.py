"""Which terms changed, how probably, and when."""
