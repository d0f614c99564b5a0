"""A fitted model, and every answer as a function of it."""
