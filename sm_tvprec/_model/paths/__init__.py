"""Functions of time with their uncertainty, as the parts offer them."""
