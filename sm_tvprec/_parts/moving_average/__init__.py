"""The moving average Θ(B)."""
