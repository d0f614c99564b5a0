"""The scale block: the factors, g, and the law of the innovations, given the errors."""
