"""Estimates as a `Fit`, with the likelihood and covariance of `params`."""
