"""The variance_effects part."""
