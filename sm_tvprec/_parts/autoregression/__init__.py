"""The lags: their number, seasons, and coefficient functions."""
