"""Coverage and type I error of the count-based measures, with their default options.

A measure joins with a line in `INTERVALS` for each estimate, and one in `TESTS` for each p-value.
"""

from functools import cache, partial

import numpy as np
from scipy import optimize

from epiaccessor.analyses import attributable_fraction, odds_ratio, relative_risk, risk_difference
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Call
from epiaccessor.results.record import Record

from . import designs
from .claims import Covers, Rejects, covered, rejected

MIN_EXPECTED_CASES = 5


def analyse(measure, tables, is_stratified, *further_counts, p_adjust=None):
    """Run the module of a public call on simulated tables, which have no rows to be counted."""
    options, strata = Options(poisson="vectorized", p_adjust=p_adjust), ("s",) * is_stratified
    record = Record(Call(measure.ANALYSIS, options, strata=strata), np.arange(len(tables)))
    measure.estimate(record, tables, *further_counts)
    for name in (*record.call.keys, "n_missing"):
        record[name] = 0
    return build(record)


# The true values, from a scenario's expected counts. Where strata differ, each is the average that
# its estimator aims at.
def true_rr(t):
    return (t.a * t.n0 / t.N).sum() / (t.c * t.n1 / t.N).sum()


def true_poisson(t):
    return optimize.brentq(lambda rr: (t.a - t.m * t.n1 * rr / (t.n1 * rr + t.n0)).sum(), 0.01, 100)


def true_rd(t):
    return np.average(t.a / t.n1 - t.c / t.n0, weights=t.n1 * t.n0 / t.N)


def true_or(t):
    return (t.a * t.d / t.N).sum() / (t.b * t.c / t.N).sum()


def true_fraction(t, others=0):
    return (t.a - t.n1 * t.c / t.n0).sum() / (t.m.sum() + others)


# The measure, its crude and adjusted columns, and the true value. The exposed fraction, efficacy,
# the number needed and the rows of `stratified` transform these intervals, and cover just as often.
INTERVALS = [
    (relative_risk, "rr", "rr_mh", true_rr),
    (risk_difference, "rd", "rd_mh", true_rd),
    (odds_ratio, "odds_ratio", "odds_ratio_mh", true_or),
    (attributable_fraction, "af_population", "af_population", true_fraction),
]
# The measure, its column, the claim's name, and the scenarios in which the hypothesis is true.
TESTS = [
    (relative_risk, "p_value", "`p_value`", lambda s: s.is_null and not s.stratified),
    (relative_risk, "p_mh", "`p_mh`", lambda s: s.is_null and s.stratified),
    (relative_risk, "p_homogeneity", "`p_homogeneity`, RR", lambda s: shares(s, "rr")),
    (odds_ratio, "p_homogeneity", "`p_homogeneity`, OR", lambda s: shares(s, "or")),
]


def shares(scenario, ratio):
    return scenario.stratified and (scenario.common == ratio or scenario.is_null)


def run(s, rng):
    """Yield each claim that a scenario bears on, and its rate there."""
    tables, others, chance = s.studies(rng)
    enough = s.expected.m.sum() >= MIN_EXPECTED_CASES

    @cache
    def result(measure):
        extra = [others] if measure is attributable_fraction else []
        return analyse(measure, tables, s.stratified, *extra)

    if s.sampled:  # only a population fraction depends on the arms' sizes and on other levels
        truth = true_fraction(s.expected, s.expected_others)
        if enough:
            claim = Covers("`af_population`, sampled arms")
            yield claim, covered(result(attributable_fraction), "af_population", truth)
        return

    for measure, crude, adjusted, truth in INTERVALS if enough else ():
        claim = Covers(", ".join(dict.fromkeys([f"`{crude}`", f"`{adjusted}`"])))
        name = adjusted if s.stratified else crude
        yield claim, covered(result(measure), name, truth(s.expected), chance)
    if enough and s.stratified:
        check = partial(covered, result(relative_risk), "rr_poisson", true_poisson(s.expected))
        noted = result(relative_risk)["note"].str.contains("too narrow").to_numpy()
        yield Covers("`rr_poisson`, the cross-check", required=False), check()
        yield Covers("`rr_poisson` covers, or is noted as too narrow"), check(excused=noted)
    for measure, name, title, is_true in TESTS:
        if is_true(s):
            yield Rejects(title), rejected(result(measure)[name], chance)


def jobs():
    return {str(scenario): partial(run, scenario) for scenario in designs.scenarios()}
