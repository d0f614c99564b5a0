"""The location block: all coefficient functions jointly, given the weights."""
