"""What the two models, and their results, share of statsmodels' interface."""
