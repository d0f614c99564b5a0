"""The trend part."""
