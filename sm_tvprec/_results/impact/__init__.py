"""The effect of an event: what came after it, less what was forecast."""
