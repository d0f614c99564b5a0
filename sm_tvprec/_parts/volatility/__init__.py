"""The volatility part."""
