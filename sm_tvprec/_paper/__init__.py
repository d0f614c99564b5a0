"""The estimators of given sieves, and the choice of their sizes."""
