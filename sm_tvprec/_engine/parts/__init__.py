"""The parts of the default model, each with its equation."""
