"""Where each row stands: its label, its position and its season."""
