"""The second stage of `TVGLS`: restricted likelihood, coefficients, covariance."""
