"""The steps shared by the analyses that fit a model to the rows."""
