"""What changed, when and by how much, on the results of both models."""
