"""The steps shared by the analyses of 2×2 tables."""
