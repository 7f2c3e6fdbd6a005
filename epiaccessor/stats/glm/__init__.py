"""Poisson and logistic regression on arrays, with standardisation and a saddlepoint test."""
