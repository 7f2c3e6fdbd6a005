"""Coverage, size and power of the calls that fit a model to one exposure."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

import epiaccessor

from . import samples
from .claims import (
    MIN_EXPECTED_CASES,
    Coverage,
    PowerLoss,
    Size,
    covered,
    keeps_its_size,
    power_lost,
    rejected,
)
from .samples import STUDIES, case_cohort, clustered, cohort, followed, matched, surveyed

PEOPLE, CLUSTERS, SURVEYS = "Models of people", "Models with clusters", "Models with a survey"
UNEVEN = [100] * 6 + [8] * 54


def family_of(sample):
    options = sample.options
    return SURVEYS if "survey" in options else CLUSTERS if "cluster" in options else PEOPLE


def judge(call, make, risk, rng, n_studies=STUDIES):
    """Run a call with no effect, and then with one that a test should find about 7 times in 10."""
    sample = make(rng)
    family, people, is_timed = family_of(sample), sample.people, "time" in sample.options
    title = f"`{call}(time=)`" if is_timed else f"`{call}`"
    column = {"standardized": "rr_std", "trend": "rr_trend"}.get(call, "rr_poisson")
    column = "irr_poisson" if is_timed else column
    baseline = risk * np.exp(0.15 * people["age"])
    arms = people["x"] > people["x"].mean()

    def run(ratio):
        risks = baseline * ratio ** people["x"]
        frame, arguments = sample.studies(rng, risks, n_studies)
        analyse = partial(getattr(epiaccessor, call), frame, "x", **arguments)
        result = analyse()
        cases = (risks * people["t"] if is_timed else risks).groupby(arms).sum()
        truths = {column: ratio}
        if call == "standardized":
            truths["rd_std"] = np.average(baseline, weights=people.get("w")) * (ratio - 1)
        undefined = _has_empty_cell(result, call)
        claims = [
            (Coverage(family, f"`{name}`"), covered(result, name, truth, None, undefined))
            for name, truth in truths.items()
            if cases.min() >= MIN_EXPECTED_CASES
        ]
        return result, analyse, claims

    null, analyse, claims = run(1)
    yield from ((claim, rate, "RR 1") for claim, rate in claims)
    yield Size(family, title), rejected(null["p_value"])
    is_valid = claims and keeps_its_size(analyse(ci="wald")["p_value"])

    ratio = np.exp(2.5 * stats.iqr(np.log(null[column].dropna()), scale="normal"))
    highest = np.inf if is_timed else 0.95 if sample.shared is None else 0.5
    if (baseline * ratio ** people["x"]).max() > highest:
        ratio = 1 / ratio
    result, analyse, claims = run(ratio)
    yield from ((claim, rate, f"RR {ratio:.2f}") for claim, rate in claims)
    if is_valid and claims:
        yield PowerLoss(family, title), power_lost(result["p_value"], analyse(ci="wald")["p_value"])


def _has_empty_cell(result, call):
    """A model has no finite estimate if an arm has no cases, or in a logistic one no non-cases."""
    if call == "trend":
        return result["cases"] == 0
    cells = result[["cases_exposed", "cases_unexposed"]].to_numpy()
    if call == "standardized":
        cells = np.hstack([cells, result[["n_exposed", "n_unexposed"]].to_numpy() - cells])
    return cells.min(axis=1) == 0


def dosed(make, dose, rng, unit=None):
    """Replace the exposure by a dose: each person's own, or that of their cluster or PSU."""
    sample = make(rng)
    owner = np.arange(len(sample.people)) if unit is None else sample.people[unit].to_numpy()
    quantiles = (rng.permutation(owner.max() + 1) + 0.5) / (owner.max() + 1)
    sample = sample.with_columns(x=dose.ppf(quantiles)[owner])
    return sample if unit is None else replace(sample, shared=owner)


def two_arms():
    """Yield each design's name, its maker, and the risks at which it is tried."""
    for n, share, risks in [
        (60, 0.5, [0.2, 0.7]),
        (200, 0.5, [0.06, 0.3]),
        (200, 0.1, [0.05, 0.3, 0.8]),
        (500, 0.02, [0.2, 0.6, 0.8]),
        (600, 1 / 15, [0.05, 0.15, 0.8]),
        (2000, 0.005, [0.02]),
        (2000, 0.05, [0.02, 0.06, 0.3]),
        (2000, 0.3, [0.02, 0.3]),
    ]:
        yield f"{n * share:.0f} exposed of {n:,} people", partial(cohort, n, share), risks
    yield "100 people and 10 covariates", partial(cohort, 100, 0.4, covariates=10), [0.35]
    yield "300 matched pairs", partial(matched, 300, 2), [0.1, 0.3]
    yield "300 matched pairs as clusters", partial(matched, 300, 2, cluster="set"), [0.1, 0.3]
    yield "25 matched pairs as clusters", partial(matched, 25, 2, cluster="set"), [0.4]
    yield "60 matched sets of 5", partial(matched, 60, 5), [0.2]

    sizes = np.resize([25, 75, 50, 40, 60], 40)
    for n in 2, 3, 6, 20:
        yield f"{n} of 40 clusters exposed", partial(clustered, sizes, range(n)), [0.05, 0.2]
    yield "4 of 8 clusters exposed", partial(clustered, sizes[:8], range(4)), [0.05, 0.2]
    yield "60 uneven clusters", partial(clustered, UNEVEN, range(0, 60, 2)), [0.05, 0.2]
    yield "3% exposed within 40 clusters", partial(clustered, sizes, 0.03), [0.02, 0.1]
    yield "half exposed within 12 clusters", partial(clustered, sizes[:12], 0.5), [0.2]
    yield "400 households", partial(clustered, np.resize([1, 2, 3, 6], 400), 0.3), [0.03, 0.2]

    for (name, strata), share in product(SURVEY_DESIGNS.items(), (0.02, 0.3)):
        yield f"{name}, {share:.0%} exposed", partial(surveyed, strata, share), [0.05, 0.2]
    for name, strata in list(SURVEY_DESIGNS.items())[:2]:
        yield f"3 of {name} exposed", partial(surveyed, strata, [0, 2, 4]), [0.05, 0.2]
    mostly = dict.fromkeys([0, 3, 4, 7], 0.8)
    yield "exposure mostly in 4 of 30 PSUs", partial(surveyed, 15, mostly), [0.05, 0.2]
    yield "a survey that oversamples the exposed", partial(samples.oversampled, 0.1), [0.05, 0.2]
    yield "a case-cohort study, 15% exposed", partial(case_cohort, 20_000, 0.15, 50), [0.008]
    yield "a case-cohort study, 4% exposed", partial(case_cohort, 10_000, 0.04, 10), [0.015]


SURVEY_DESIGNS = {"8 PSUs": 4, "30 PSUs": 15, "weights alone": 0}
DOSES = {"a lognormal dose": stats.lognorm(1), "four doses": stats.binom(3, 0.2)}


def with_doses():
    makers = {
        "100 people": (partial(cohort, 100, 0.5), None),
        "600 people": (partial(cohort, 600, 0.5), None),
        "each of 40 clusters": (partial(clustered, [30] * 40, []), "home"),
        "people in 60 uneven clusters": (partial(clustered, UNEVEN, []), None),
        "people in 30 PSUs": (partial(surveyed, 15, []), None),
        "each of 30 PSUs": (partial(surveyed, 15, []), "psu"),
        "a case-cohort study": (partial(case_cohort, 5000, 0.5, 10), None),
    }
    for (dose_name, dose), (name, (make, unit)) in product(DOSES.items(), makers.items()):
        risks = [0.02] if "case-cohort" in name else [0.05, 0.2]
        yield f"{dose_name} of {name}", partial(dosed, make, dose, unit=unit), risks


def with_time():
    for n, share in (60, 0.5), (300, 0.3), (2000, 0.02), (2000, 0.3):
        yield f"{n * share:.0f} exposed of {n:,} followed", partial(followed, n, share), [0.2, 0.8]


def jobs():
    calls = [
        ("poisson_regression", two_arms),
        ("poisson_regression", with_time),
        ("standardized", two_arms),
        ("trend", with_doses),
    ]
    return {
        f"{call}: {name}, risk {risk:.1%}": partial(judge, call, make, risk)
        for call, designs in calls
        for name, make, risks in designs()
        for risk in risks
    }
