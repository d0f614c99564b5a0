"""The prior of a function of time, and the sum over its forms."""
