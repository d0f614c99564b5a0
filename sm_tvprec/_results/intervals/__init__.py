"""Covariances, bands, forecasts and the quantities that users report."""
