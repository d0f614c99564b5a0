"""What is asked for, what a part must offer, and a fit as its parts."""
