"""The estimates as one vector `params`, with its likelihood and covariance."""
