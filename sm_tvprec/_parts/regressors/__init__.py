"""The intercept and the regressors within the autoregression."""
