"""Users' data and arguments, read and checked."""
