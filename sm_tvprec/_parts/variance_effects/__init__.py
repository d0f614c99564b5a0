"""The effects of regressors and seasons on the variance."""
