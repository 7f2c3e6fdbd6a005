"""Coverage, size and power of the calls that fit a model to one exposure."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

import epiaccessor

from . import samples
from .claims import (
    AMPLE_CELL,
    AMPLE_CLUSTERS,
    MIN_EXPECTED_CASES,
    Coverage,
    Disagreement,
    PowerLoss,
    Size,
    Width,
    covered,
    disagreed,
    excess_width,
    keeps_its_size,
    power_lost,
    rejected,
    with_limits_of_risks,
)
from .samples import STUDIES, case_cohort, clustered, cohort, followed, matched, surveyed

PEOPLE, CLUSTERS, SURVEYS = "Models of people", "Models with clusters", "Models with a survey"
UNEVEN = [100] * 6 + [8] * 54


def family_of(sample):
    options = sample.options
    return SURVEYS if "survey" in options else CLUSTERS if "cluster" in options else PEOPLE


# The estimates of each call, of which the first has the test, and then the column of that test
COLUMNS = {
    "poisson_regression": (["rr_poisson"], "p_value"),
    "standardized": (["rr_std", "rd_std", "risk_exposed_std", "risk_unexposed_std"], "p_value"),
    "trend": (["rr_trend"], "p_value"),
    "relative_risk": (["rr"], "p_value"),
    "risk_difference": (["rd_std"], "p_adjusted"),
}


def judge(call, make, risk, rng, n_studies=STUDIES, limit=None):
    """Run a call with no effect, and then with one that a test should find about 7 times in 10.

    `limit` has the lower bars of a design that is beyond the small-sample method.
    """
    sample = make(rng)
    family, people, is_timed = family_of(sample), sample.people, "time" in sample.options
    title = f"`{call}(time=)`" if is_timed else f"`{call}`"
    columns, p = COLUMNS[call]
    if is_timed:
        columns = ["i" + name for name in columns]
    if call == "risk_difference" and "covariates" not in sample.options:
        columns, p = ["rd"], "p_value"
    baseline = risk * np.exp(0.15 * people["age"])
    arms = people["x"] > people["x"].mean()
    n_clusters = sample.fewest_clusters(arms)
    if call == "trend":
        n_clusters = sample.clusters_behind_a_slope()
    has_few_clusters = bool(n_clusters < AMPLE_CLUSTERS)

    def run(ratio):
        risks = baseline * ratio ** people["x"]
        frame, arguments = sample.studies(rng, risks, n_studies)
        analyse = partial(getattr(epiaccessor, call), frame, "x", **arguments)
        result = with_limits_of_risks(analyse())
        cases = (risks * people["t"] if is_timed else risks).groupby(arms).sum()
        non_cases = np.inf if is_timed else (1 - risks).groupby(arms).sum().min()
        unexposed_risk = np.average(baseline, weights=people.get("w"))
        truths = {
            "risk_exposed_std": unexposed_risk * ratio,
            "risk_unexposed_std": unexposed_risk,
            "rd_std": unexposed_risk * (ratio - 1),
            "rd": unexposed_risk * (ratio - 1),
        }
        undefined = _has_empty_cell(result, call)
        claims = []
        for name in columns:
            truth = truths.get(name, ratio)
            if cases.min() >= MIN_EXPECTED_CASES:
                rate = covered(result, name, truth, None, undefined)
                claims.append((Coverage(family, f"`{name}`"), rate))
            if min(cases.min(), non_cases) >= AMPLE_CELL:
                what = f"`{name}`" + ", with under 4 clusters in an arm" * has_few_clusters
                claim = Width(family, what, is_exempt=has_few_clusters)
                claims.append((claim, excess_width(result, name, truth)))
        is_judged = bool(claims)
        claim = Disagreement(family, title, is_exempt=family == PEOPLE)
        claims.append((claim, disagreed(result, columns[0], result[p])))
        return result, analyse, claims, is_judged

    def held_to(claim):
        return claim if limit is None else limit(claim)

    null, analyse, claims, is_judged = run(1)
    yield from ((held_to(claim), rate, "RR 1") for claim, rate in claims)
    yield held_to(Size(family, title)), rejected(null[p])
    is_valid = is_judged and keeps_its_size(analyse(ci="wald")[p])

    if columns[0].startswith("rd"):
        spread = stats.iqr(null[columns[0]].dropna() / risk, scale="normal")
    else:
        logs = np.log(null[columns[0]])
        spread = stats.iqr(logs[np.isfinite(logs)], scale="normal")
    ratio = np.exp(2.5 * spread)
    highest = np.inf if is_timed else 0.95 if sample.shared is None else 0.5
    if (baseline * ratio ** people["x"]).max() > highest:
        ratio = 1 / ratio
    result, analyse, claims, is_judged = run(ratio)
    yield from ((held_to(claim), rate, f"RR {ratio:.2f}") for claim, rate in claims)
    if is_valid and is_judged:
        yield held_to(PowerLoss(family, title)), power_lost(result[p], analyse(ci="wald")[p])


def _has_empty_cell(result, call):
    """A model has no finite estimate if an arm has no cases, or in a logistic one no non-cases."""
    if call == "trend":
        return result["cases"] == 0
    cells = result[["cases_exposed", "cases_unexposed"]].to_numpy()
    if call in ("standardized", "risk_difference"):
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


def with_time_and_doses():
    for name, dose in DOSES.items():
        yield f"{name} of 600 followed", partial(dosed, partial(followed, 600, 0.5), dose), [0.2]


def for_differences():
    """The difference's interval is that of `standardized`, so a few designs can try its test."""
    chosen = "of 200 people", "of 600 people", "100 exposed of", "4 of 8", "uneven", "30 PSUs,"
    for name, make, risks in two_arms():
        if any(text in name for text in chosen):
            yield name, make, risks[:2]


def jobs():
    calls = [
        ("poisson_regression", two_arms),
        ("poisson_regression", with_time),
        ("standardized", two_arms),
        ("risk_difference", for_differences),
        ("trend", with_doses),
        ("trend", with_time_and_doses),
    ]
    return {
        f"{call}: {name}, risk {risk:.1%}": partial(judge, call, make, risk)
        for call, designs in calls
        for name, make, risks in designs()
        for risk in risks
    }
