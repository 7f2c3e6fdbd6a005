"""Read the rows of one column, as small codes or as numbers."""
