"""A trend that may bend and shift."""
