"""The L2 tests and the tests of change, from arguments to results."""
