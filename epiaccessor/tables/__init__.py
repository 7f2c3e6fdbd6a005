"""Coded counts to 2×2 tables, a block of comparisons at a time."""
