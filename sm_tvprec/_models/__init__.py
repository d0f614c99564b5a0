"""The statsmodels shell: input, labels, summaries and saving."""
