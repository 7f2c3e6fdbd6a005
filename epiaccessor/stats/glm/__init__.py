"""Poisson and logistic regression on arrays. A row that takes no part has a weight of 0."""
