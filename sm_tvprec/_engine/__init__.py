"""The default fit: its objective, its driver and its two blocks."""
