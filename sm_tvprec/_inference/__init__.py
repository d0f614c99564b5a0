"""Tests, bands, forecasts and covariances, on arrays."""
