"""What each column is: regressors, formulas, and new rows of them."""
