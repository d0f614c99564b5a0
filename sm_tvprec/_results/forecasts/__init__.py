"""Predictions, forecasts and simulation."""
