"""Coverage of a single risk or rate."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import epiaccessor

from . import samples
from .claims import (
    AMPLE_CELL,
    AMPLE_CLUSTERS,
    MIN_EXPECTED_CASES,
    Coverage,
    Width,
    covered,
    excess_width,
)

PEOPLE, DESIGN = "One risk or rate", "One risk or rate, with a design"
WILSON = Coverage(PEOPLE, "`risk`", bar=0.91, usually=0.95)
WILSON_IF_FEW = Coverage(PEOPLE, "`risk`, under 5 cases or non-cases expected")
EXACT = Coverage(PEOPLE, "`rate`", bar=0.95)
KORN_GRAUBARD = Coverage(DESIGN, "`risk`")

DESIGNS = {
    "8 clusters of 40": partial(samples.clustered, [40] * 8, 0.5),
    "30 clusters of 20": partial(samples.clustered, [20] * 30, 0.5),
    "400 clusters of 3": partial(samples.clustered, [3] * 400, 0.5),
    "60 uneven clusters": partial(samples.clustered, [150] * 6 + [6] * 54, 0.5),
    "one cluster of 300 and 30 of 10": partial(samples.clustered, [300] + [10] * 30, 0.5),
    "weights alone": partial(samples.surveyed, 0, 0.5),
    "weights alone, 40 people": partial(samples.surveyed, 0, 0.5, n=40),
    "a tenth oversampled": partial(samples.oversampled, 0.9),
    "3 clusters of 100": partial(samples.clustered, [100] * 3, 0.5),
    "8 PSUs": partial(samples.surveyed, 4, 0.5),
    "30 PSUs": partial(samples.surveyed, 15, 0.5),
}
RATE_DESIGNS = (
    "8 clusters of 40",
    "400 clusters of 3",
    "60 uneven clusters",
    "weights alone",
    "30 PSUs",
)
# Here only the exposed are analysed, as a domain of the survey.
DOMAINS = {
    "a domain of 3% in 30 PSUs": partial(samples.surveyed, 15, 0.03),
    "a domain that lies mostly in 4 of 30 PSUs": partial(
        samples.surveyed, 15, dict.fromkeys((0, 2, 4, 6), 0.8)
    ),
}


def every_count(n, rng):
    """All the counts are enumerated, so the figures are exact."""
    cases = np.arange(n + 1)
    rows = {"study": np.tile(cases, 2), "y": np.repeat([1, 0], n + 1), "w": np.r_[cases, n - cases]}
    result = pd.DataFrame(rows).epi.risk("y", by="study", weights="w")
    for risk in 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.8, 0.97:
        claim = WILSON if n * min(risk, 1 - risk) >= MIN_EXPECTED_CASES else WILSON_IF_FEW
        chance, variant = stats.binom.pmf(cases, n, risk), f"risk {risk:.1%}"
        yield claim, covered(result, "risk", risk, chance), variant
        if n * min(risk, 1 - risk) >= AMPLE_CELL:
            yield Width(PEOPLE, "`risk`"), excess_width(result, "risk", risk, chance), variant


def every_count_of_events(rng):
    cases = np.arange(700)
    totals = pd.DataFrame({"study": cases, "y": cases, "t": 1.0})
    result = totals.epi.rate("y", time="t", by="study", case="count")
    for mean in 0.05, 0.2, 0.5, 1, 2, 3, 5, 10, 30, 100, 500:
        yield (
            EXACT,
            covered(result, "rate", mean, stats.poisson.pmf(cases, mean)),
            f"{mean:g} expected",
        )


def in_design(design, risk, is_domain, rng, n_studies=2 * samples.STUDIES):
    sample = design(rng)
    frame, options = sample.studies(rng, np.full(len(sample.people), risk), n_studies)
    del options["covariates"]
    result = epiaccessor.risk(frame, by="x" if is_domain else None, **options)
    people = sample.people
    if is_domain:
        result = result[result["x"]]
        people = people[people["x"]]
    yield KORN_GRAUBARD, covered(result, "risk", risk)
    n_clusters = replace(sample, people=people).fewest_clusters(np.zeros(len(people)))
    weights = people.get("w", np.ones(len(people)))
    effective_size = weights.sum() ** 2 / (weights**2).sum()
    if effective_size * risk >= AMPLE_CELL and n_clusters > AMPLE_CLUSTERS:
        yield Width(DESIGN, "`risk`"), excess_width(result, "risk", risk)


def rate_in_design(design, rate, rng, n_studies=2 * samples.STUDIES):
    sample = design(rng).crude()
    time = rng.exponential(1, len(sample.people))
    sample = replace(sample, options=sample.options | {"time": "t", "case": "count"})
    frame, options = sample.with_columns(t=time).studies(rng, np.full(len(time), rate), n_studies)
    result = epiaccessor.rate(frame, **options)
    yield Coverage(DESIGN, "`rate`"), covered(result, "rate", rate)
    if time.sum() * rate >= 5 * AMPLE_CELL:
        yield Width(DESIGN, "`rate`"), excess_width(result, "rate", rate)


def correlated(sizes, icc, rng):
    return replace(samples.clustered(sizes, [], rng), icc=icc)


def case_cohort(weight, risk, rng):
    sample = samples.case_cohort(4000, 0.5, weight, rng)
    frame, options = sample.studies(rng, np.full(4000, risk), samples.STUDIES)
    del options["covariates"]
    yield KORN_GRAUBARD, covered(epiaccessor.risk(frame, **options), "risk", risk)


def jobs():
    found = {
        f"risk: {n:,} people": partial(every_count, n) for n in (3, 10, 20, 50, 100, 300, 2000)
    }
    found["rate: Poisson counts"] = every_count_of_events
    for (name, design), risk in product((DESIGNS | DOMAINS).items(), (0.005, 0.03, 0.15, 0.4)):
        found[f"risk: {name}, risk {risk:.1%}"] = partial(in_design, design, risk, name in DOMAINS)
    for (n, size), icc in product([(12, 100), (40, 20)], (0.02, 0.1)):
        design = partial(correlated, [size] * n, icc)
        for risk in 0.1, 0.4:
            name = f"risk: {n} clusters of {size}, ICC {icc}, risk {risk:.1%}"
            found[name] = partial(in_design, design, risk, False)
    for name, rate in product(RATE_DESIGNS, (0.002, 0.02, 0.3)):
        found[f"rate: {name}, rate {rate:g}"] = partial(rate_in_design, DESIGNS[name], rate)
    for weight, risk in product((5, 20), (0.005, 0.03)):
        name = f"risk: a case-cohort study with 1 in {weight} non-cases, risk {risk:.1%}"
        found[name] = partial(case_cohort, weight, risk)
    return found
