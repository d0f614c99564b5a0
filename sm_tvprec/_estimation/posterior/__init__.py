"""The default fit: one model, one prior of change, and its posterior."""
