"""The tables and notes of the summaries."""
