"""The fitted parts: trend, variance, noise law and the stability of the lags."""
