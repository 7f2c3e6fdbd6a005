"""Read a long table of records, with one row for each person and code."""
