"""The L2 tests as users call them."""
