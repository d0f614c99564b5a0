"""The mean: regressors beside the autoregression, and a level that may change."""
