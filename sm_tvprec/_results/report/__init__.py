"""Tables, notes and labels for what results return."""
