"""`TVPrecision` and its results."""
