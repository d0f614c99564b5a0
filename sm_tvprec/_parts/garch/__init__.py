"""The garch part."""
