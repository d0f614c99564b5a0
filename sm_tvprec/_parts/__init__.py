"""The parts of the model. None imports another."""
