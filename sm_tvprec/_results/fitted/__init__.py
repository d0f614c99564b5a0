"""The one fitted model behind every answer, for a series and for a regression."""
