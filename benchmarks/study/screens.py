"""False discoveries in screens of exposures that have no effect."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import epiaccessor
from epiaccessor.analyses import rate_ratio, relative_risk
from epiaccessor.stats.tables import Tables

from .claims import NullScreen, proportion
from .counts import analyse
from .models import UNEVEN
from .samples import case_cohort, clustered, cohort, followed, surveyed

SCREENS = "Null screens"
PEOPLE, EXPOSURES, STRATA = 20_000, 2000, 10
# The fewest and the most people who have an exposure. The rest are spread evenly on a log scale.
SIZES = {"rare": (3, 4000), "middling": (500, 2000)}
# The same for the models, as shares of the people
SHARES = {"rare": (0.002, 0.15), "middling": (0.025, 0.2)}


def any_discovery(q_values):
    """Each row holds the q-values of one screen."""
    q_values = np.array(q_values)
    return proportion((q_values < 0.05).any(axis=1), missing=np.isnan(q_values).mean())


def of_risks(sizes, risk, rng, n_screens=400):
    """Each exposure falls on people at random, so its counts can be drawn without the rows."""
    share = np.geomspace(*sizes, EXPOSURES)[:, None] / PEOPLE
    people, results = np.full(STRATA, PEOPLE // STRATA), []
    for _ in range(n_screens):
        cases = rng.binomial(people, risk)
        a, b = rng.binomial(cases, share), rng.binomial(people - cases, share)
        tables = Tables(*(1.0 * x for x in (a, a + b, cases - a, people - a - b)))
        result = analyse(relative_risk, tables, True, p_adjust="fdr_bh", poisson=False)
        results.append(result[["q_value", "q_mh"]])
    for name in "q_value", "q_mh":
        claim = NullScreen(SCREENS, f"`relative_risk`, `{name}`")
        yield claim, any_discovery([result[name] for result in results])


def of_rates(sizes, rate, rng, n_screens=400):
    time, found = np.full(STRATA, PEOPLE / STRATA), []
    share = np.geomspace(*sizes, EXPOSURES)[:, None] / PEOPLE
    for _ in range(n_screens):
        a = rng.binomial(cases := rng.poisson(time * rate), share)
        tables = Tables(1.0 * a, time * share, 1.0 * (cases - a), time * (1 - share))
        found.append(analyse(rate_ratio, tables, True, p_adjust="fdr_bh", poisson=False)["q_mh"])
    yield NullScreen(SCREENS, "`rate_ratio`, `q_mh`"), any_discovery(found)


def of_models(title, call, make, shares, risk, rng, n_screens=150, exposures=100):
    """Any covariate bears on the outcome and on the exposures."""
    share, found = np.geomspace(*shares, exposures), []
    for _ in range(n_screens):
        sample = make(rng)
        by_age = np.exp(sample.people["age"] / 2 * ("covariates" in sample.options))
        frame, arguments = sample.studies(rng, risk * by_age, 1)
        names = [f"e{i}" for i in range(exposures)]
        noise = rng.random((len(frame), exposures)) < np.outer(by_age[frame.index], share)
        frame = pd.concat([frame, pd.DataFrame(noise, frame.index, names)], axis=1)
        if call == "interaction":
            arguments["modifier"] = "x"
        found.append(getattr(epiaccessor, call)(frame, names, **arguments)["q_value"])
    yield NullScreen(SCREENS, title), any_discovery(found)


def unadjusted(rng):
    sample = cohort(2000, 0.3, rng)
    return type(sample)(sample.people)


def correlated(rng, is_crude=False):
    sample = replace(clustered([60] * 30, [], rng), icc=0.1)
    return sample.crude() if is_crude else sample


MODELS = [
    ("`poisson_regression`", "poisson_regression", partial(cohort, 2000, 0.3)),
    ("`poisson_regression(time=)`", "poisson_regression", partial(followed, 2000, 0.3)),
    ("`standardized`", "standardized", partial(cohort, 2000, 0.3)),
    ("`trend`", "trend", partial(cohort, 2000, 0.3)),
    ("`trend` by Mantel's test", "trend", unadjusted),
    ("`interaction`", "interaction", partial(cohort, 2000, 0.3)),
    ("60 uneven clusters", "poisson_regression", partial(clustered, UNEVEN, [])),
    ("600 households", "poisson_regression", partial(clustered, [3] * 600, [])),
    ("30 clusters with an ICC of 0.1", "poisson_regression", correlated),
    ("`relative_risk` in those clusters", "relative_risk", partial(correlated, is_crude=True)),
    ("`risk_difference` in those clusters", "risk_difference", partial(correlated, is_crude=True)),
    ("30 PSUs", "poisson_regression", partial(surveyed, 15, [])),
    ("weights alone", "poisson_regression", partial(surveyed, 0, [])),
    ("a case-cohort study", "poisson_regression", partial(case_cohort, 6000, 0.3, 8)),
]


def jobs():
    found = {}
    for (name, sizes), risk in product(SIZES.items(), (0.01, 0.3)):
        found[f"{name} exposures, risk {risk:.0%}"] = partial(of_risks, sizes, risk)
        found[f"{name} exposures, rate {risk:g}"] = partial(of_rates, sizes, risk)
    for (title, *own), (name, shares), risk in product(MODELS, SHARES.items(), (0.03, 0.25)):
        if own[0] == "interaction":  # At 3%, most rows have a group with no cases, and so no test.
            risk = max(risk, 0.1)
        found[f"{title}: {name} exposures, risk {risk:.0%}"] = partial(
            of_models, title, *own, shares, risk
        )
    return found
