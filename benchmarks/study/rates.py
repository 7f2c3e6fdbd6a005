"""Coverage, type I error and false discoveries of rate ratios and differences."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import epiaccessor
from epiaccessor.analyses import rate_ratio
from epiaccessor.stats.tables import Tables

from . import designs, models, screens
from .claims import Covers, Rejects, covered, rejected
from .counts import MIN_EXPECTED_CASES, analyse


def tables(times, rate, ratio, rng):
    """The designs of the risks, with a unit of time for each person."""
    t1, t0 = (np.tile(1.0 * np.array(x), (designs.STUDIES, 1)) for x in times)
    is_stratified = t1.shape[1] > 1
    rates = rate * np.exp(0.6 * np.linspace(-1, 1, t1.shape[1]) * is_stratified)
    studies = Tables(1.0 * rng.poisson(t1 * rates * ratio), t1, 1.0 * rng.poisson(t0 * rates), t0)
    result = analyse(rate_ratio, studies, is_stratified)
    if (t1[0] * ratio + t0[0]) @ rates >= MIN_EXPECTED_CASES:
        yield (
            Covers("`irr`, `irr_mh`"),
            covered(result, "irr_mh" if is_stratified else "irr", ratio),
        )
        if is_stratified:
            yield (
                Covers("`irr_poisson`, the cross-check", required=False),
                covered(result, "irr_poisson", ratio),
            )
        else:
            yield Covers("`ird`"), covered(result, "ird", rate * (ratio - 1))
    if ratio == 1:
        yield Rejects("`rate_ratio`"), rejected(result["p_mh" if is_stratified else "p_value"])
    if is_stratified:
        yield Rejects("`p_homogeneity`, IRR"), rejected(result["p_homogeneity"])


def null_screens(sizes, rate, rng):
    time, found = np.full(screens.STRATA, screens.PEOPLE / screens.STRATA), []
    share = np.geomspace(*sizes, screens.EXPOSURES)[:, None] / screens.PEOPLE
    for _ in range(screens.SCREENS):
        a = rng.binomial(cases := rng.poisson(time * rate), share)
        studies = Tables(1.0 * a, time * share, 1.0 * (cases - a), time * (1 - share))
        result = analyse(rate_ratio, studies, True, p_adjust="fdr_bh")
        found.append(result["q_mh"].min() < 0.05)
    yield Rejects("`rate_ratio`: any `q_mh` in a null screen", most=0.10), np.mean(found)


def regression(n, share, rate, ratio, rng):
    """Counts of events, to which some people are far more prone than others."""
    people = models.people(rng, n, share).assign(t=rng.exponential(1, n))
    means = rate * people["t"] * np.exp(0.3 * people["age"]) * ratio ** people["x"]
    events = rng.poisson(means.to_numpy()[:, None] * rng.gamma(2, 0.5, (n, models.STUDIES)))
    data = people.join(pd.DataFrame(events))
    result = epiaccessor.poisson_regression(
        data, "x", range(models.STUDIES), time="t", covariates="age"
    )
    noted = result["note"].str.contains("too narrow").to_numpy()
    name = "`poisson_regression(time=)`"
    yield (
        Covers(f"{name} covers, or is noted as too narrow"),
        covered(result, "irr_poisson", ratio, excused=noted),
    )
    if ratio == 1:
        yield Rejects(name), rejected(result["p_value"])


def jobs():
    crude = {f"{t1:,} v {t0:,}": ([t1], [t0]) for t1, t0 in product((3, 30, 500), (10, 200, 2000))}
    found = {
        f"{name}, rate {rate:g}, IRR {ratio:g}": partial(tables, times, rate, ratio)
        for (name, times), rate, ratio in product(
            (crude | designs.STRATIFIED).items(), (0.01, 0.1, 0.7), (0.33, 1, 3)
        )
    }
    for (name, sizes), rate in product(screens.SIZES.items(), (0.01, 0.3)):
        found[f"{name} exposures, rate {rate:g}"] = partial(null_screens, sizes, rate)
    for (n, share), rate, ratio in product(
        [(300, 0.3), (2000, 0.02), (2000, 0.3)], (0.05, 0.8), (1, 2)
    ):
        name = f"{n:,} people, {share:.0%} exposed, rate {rate:g}, IRR {ratio:g}"
        found[name] = partial(regression, n, share, rate, ratio)
    return found
