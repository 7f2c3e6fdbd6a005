"""Estimates to a DataFrame: the choice of method for each row, its notes, and the labels."""
