"""Values and options, as users give them."""
