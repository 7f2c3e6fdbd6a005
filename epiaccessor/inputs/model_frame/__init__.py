"""Read the rows for the analyses that fit a model."""
