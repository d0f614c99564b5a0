"""The autoregression part."""
