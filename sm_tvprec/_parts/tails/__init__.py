"""The tails of the innovations, and outliers."""
