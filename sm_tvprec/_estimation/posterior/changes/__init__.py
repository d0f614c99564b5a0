"""The posterior of functions that are constant, drift or step, in a linear model."""
