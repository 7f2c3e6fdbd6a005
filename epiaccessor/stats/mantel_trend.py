"""Mantel's (1963) test for trend."""

import math

import numpy as np

from epiaccessor.arrays import Floats, Ints


def p_value(x: Floats, y: Ints, people: Floats, stratum: Ints) -> float:
    """The p-value of `χ² = (ΣU)²/ΣV`, where in each stratum of N people and m cases

    ::

        U = Σ y·(x − x̄),  V = m(N − m) / (N(N − 1)) · Σ (x − x̄)²

    Cochran and Armitage's statistic, R's `prop.trend.test`, is N/(N − 1) times this.
    """
    N, m = np.bincount(stratum, people), np.bincount(stratum, people * y)
    centred = x - (np.bincount(stratum, people * x) / np.maximum(N, 1))[stratum]
    U = (people * y) @ centred
    V = (m * (N - m) / np.maximum(N * (N - 1), 1)) @ np.bincount(stratum, people * centred**2)
    is_rounding = 1e-24 * (people @ x**2) >= V
    return math.nan if is_rounding else math.erfc(abs(U) / math.sqrt(2 * V))
