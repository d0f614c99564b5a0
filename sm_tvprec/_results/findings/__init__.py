"""What a fitted model answers, each as one function of it."""
