"""The sieve regression and the fitted model, on arrays."""
