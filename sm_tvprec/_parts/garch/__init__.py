"""GARCH effects, and the level that they revert to after the sample."""
