"""Matched pairs and cross-overs of people, in which McNemar's test is the one to match."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import epiaccessor

from .claims import (
    AMPLE_CELL,
    MIN_EXPECTED_CASES,
    Coverage,
    Disagreement,
    PowerLoss,
    Size,
    Width,
    covered,
    disagreed,
    excess_width,
    power_lost,
    rejected,
)
from .samples import STUDIES

PAIRS = "Pairs"
# The number of pairs, and how many are expected with both ill, only the exposed, or only the other
DESIGNS = [
    (200, 15, 12, 2),
    (200, 40, 30, 14),
    (60, 12, 14, 3),
    (1000, 30, 32, 14),
    (500, 4, 18, 5),
]
# Each call, with its further arguments and the column of its estimate
CALLS = {
    "`relative_risk`": ("relative_risk", {}, "rr"),
    "`risk_difference`": ("risk_difference", {}, "rd"),
    "`poisson_regression`": ("poisson_regression", {"covariates": "age"}, "rr_poisson"),
    "`standardized`": ("standardized", {"covariates": "age"}, "rr_std"),
    "`propensity_weighted`": ("propensity_weighted", {"covariates": "age"}, "rr_ipw"),
    "`risk_at`": ("risk_at", {"time": "t", "at": 1}, "rr"),
}


def studies(n_pairs, both, only_exposed, only_unexposed, rng, n_studies):
    """Return a frame with an outcome for each study, and each study's p from McNemar's test."""
    cells = np.array([both, only_exposed, only_unexposed]) / n_pairs
    kind = np.searchsorted(cells.cumsum(), rng.random((n_pairs, n_studies)))
    is_ill = np.stack([kind <= 1, (kind == 0) | (kind == 2)], axis=1).reshape(2 * n_pairs, -1)
    pair, is_second = np.divmod(np.arange(2 * n_pairs), 2)
    people = pd.DataFrame({"pair": pair, "x": is_second == 0, "t": 1.0})
    people["age"] = rng.normal(size=n_pairs)[pair] + rng.normal(0, 0.2, 2 * n_pairs)
    frame = pd.concat([people, pd.DataFrame(is_ill)], axis=1)
    # One more pair leaves at once. That tells nothing, but makes `risk_at` allow for censoring.
    leavers = frame.iloc[:2].assign(pair=n_pairs, t=0.5)
    leavers[list(range(n_studies))] = False
    b, c = (kind == 1).sum(axis=0), (kind == 2).sum(axis=0)
    return frame, leavers, stats.chi2.sf((b - c) ** 2 / np.maximum(b + c, 1), 1)


def judge(title, n_pairs, both, only_exposed, only_unexposed, rng, n_studies=STUDIES):
    call, options, name = CALLS[title]
    discordant = (only_exposed + only_unexposed) / 2
    for b, c in (discordant, discordant), (only_exposed, only_unexposed):
        frame, leavers, mcnemar = studies(n_pairs, both, b, c, rng, n_studies)
        if call == "risk_at":
            frame = pd.concat([frame, leavers], ignore_index=True)
        result = getattr(epiaccessor, call)(frame, "x", range(n_studies), cluster="pair", **options)
        p = result["p_value"]
        truth = (b - c) / n_pairs if name == "rd" else (both + b) / (both + c)
        variant = "no effect" if b == c else "an effect"
        if both + c >= MIN_EXPECTED_CASES:
            yield Coverage(PAIRS, title), covered(result, name, truth), variant
        if both + c >= AMPLE_CELL:
            yield Width(PAIRS, title), excess_width(result, name, truth), variant
        yield Disagreement(PAIRS, title), disagreed(result, name, p), variant
        if b == c:
            yield Size(PAIRS, title), rejected(p)
        else:
            yield PowerLoss(PAIRS, title), power_lost(p, mcnemar)


def jobs():
    found = {}
    for title, design in product(CALLS, DESIGNS):
        name = "{}: {:,} pairs, of which {} both ill, {} v {}".format(CALLS[title][0], *design)
        found[name] = partial(judge, title, *design)
    return found
