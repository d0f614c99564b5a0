"""The sieve regression: its data, its cross-products and its gaps."""
