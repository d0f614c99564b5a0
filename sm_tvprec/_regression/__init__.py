"""`TVGLS` and its results."""
