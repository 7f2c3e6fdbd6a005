"""Read a column of any dtype as integer codes or as numbers."""
