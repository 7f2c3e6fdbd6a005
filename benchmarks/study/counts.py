"""Coverage, size and power of the count-based measures, with their default options.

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
from epiaccessor.stats.chi_square import mantel_fleiss

from . import designs
from .claims import (
    AMPLE_CELL,
    MIN_EXPECTED_CASES,
    Coverage,
    PowerLoss,
    Size,
    Width,
    covered,
    excess_width,
    power_lost,
    rejected,
)

CRUDE_RATIO, CRUDE, ADJUSTED = "Crude risk ratio", "Other crude measures", "Mantel-Haenszel"
FRACTIONS, HOMOGENEITY, CROSS_CHECK = "Population fraction", "Homogeneity", "Poisson cross-check"


def analyse(measure, tables, is_stratified, *further_counts, **options):
    """Run the module of a public call on simulated tables, which have no rows to be counted."""
    options = Options(**{"poisson": "vectorized", "p_adjust": None} | options)
    call = Call(measure.ANALYSIS, options, strata=("s",) * is_stratified)
    record = Record(call, np.arange(len(tables)))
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


def coverage(family, name):
    """Counts are discrete, so no usable interval covers 93% in every scenario."""
    return Coverage(family, name, bar=0.88, usually=0.95)


# The measure, its column, whether it is adjusted, its true value and its claim. The exposed
# fraction, efficacy, the number needed and the rows of `stratified` transform these intervals.
INTERVALS = [
    (relative_risk, "rr", False, true_rr, Coverage(CRUDE_RATIO, "`rr`", bar=0.91, usually=0.97)),
    (relative_risk, "rr_mh", True, true_rr, coverage(ADJUSTED, "`rr_mh`")),
    (risk_difference, "rd", False, true_rd, coverage(CRUDE, "`rd`")),
    (risk_difference, "rd_mh", True, true_rd, coverage(ADJUSTED, "`rd_mh`")),
    (odds_ratio, "odds_ratio", False, true_or, coverage(CRUDE, "`odds_ratio`")),
    (odds_ratio, "odds_ratio_mh", True, true_or, coverage(ADJUSTED, "`odds_ratio_mh`")),
    (attributable_fraction, "af_population", False, true_fraction, coverage(FRACTIONS, "crude")),
    (attributable_fraction, "af_population", True, true_fraction, coverage(FRACTIONS, "adjusted")),
    (relative_risk, "rr_poisson", True, true_poisson,
        Coverage(CROSS_CHECK, "`rr_poisson`", is_exempt=True)),
]  # fmt: skip
# The measure, its column, whether it is adjusted, and the family. All measures share these tests.
TESTS = [(relative_risk, "p_value", False, CRUDE_RATIO), (relative_risk, "p_mh", True, ADJUSTED)]


def run(s, rng):
    """Yield each claim that a scenario bears on, and its rate there."""
    tables, others, chance = s.studies(rng)
    enough = s.expected.m.sum() >= MIN_EXPECTED_CASES - 1e-9
    is_ample = s.expected.pooled.smallest_cell.item() >= AMPLE_CELL
    used = tables.comparable.pooled
    is_undefined = ((used.m == 0) | (used.b + used.d == 0))[:, 0]

    @cache
    def result(measure, **options):
        extra = [others] if measure is attributable_fraction else []
        return analyse(measure, tables, s.stratified, *extra, **options)

    if s.sampled:  # only a population fraction depends on the arms' sizes and on other levels
        if enough:
            truth = true_fraction(s.expected, s.expected_others)
            claim = coverage(FRACTIONS, f"{'adjusted' if s.stratified else 'crude'}, sampled arms")
            fractions = result(attributable_fraction)
            yield claim, covered(fractions, "af_population", truth, None, is_undefined)
            if is_ample:
                width = Width(FRACTIONS, claim.name, is_exempt=True)
                yield width, excess_width(fractions, "af_population", truth)
        return

    for measure, name, is_adjusted, truth, claim in INTERVALS:
        if enough and is_adjusted == s.stratified:
            yield claim, covered(result(measure), name, truth(s.expected), chance, is_undefined)
            # A population fraction allows for the arms' sizes varying, which here they do not.
            if is_ample and measure is not attributable_fraction:
                excess = excess_width(result(measure), name, truth(s.expected), chance)
                yield Width(claim.family, claim.name, is_exempt=claim.is_exempt), excess
    for measure, name, is_adjusted, family in TESTS:
        if is_adjusted == s.stratified:
            yield from association(partial(result, measure), name, family, s.expected, chance)
    if s.stratified:
        for measure, ratio in (relative_risk, "rr"), (odds_ratio, "or"):
            if s.common in (ratio, "none") or s.is_null:
                own = partial(result, measure)
                yield from homogeneity(own, ratio.upper(), s.expected, s.common == "none")


def association(result, name, family, expected, chance=None, title=""):
    """Judge a test of no association. Chi-square is valid by Mantel and Fleiss' criterion."""
    p, title = result()[name], title or f"`{name}`"
    if abs(expected.excess).max() < 1e-9:
        if expected.m.sum() >= 1:  # With fewer cases, most studies have nothing to test.
            yield Size(family, title), rejected(p, chance)
    elif mantel_fleiss(expected)[0] >= 2 * MIN_EXPECTED_CASES:
        yield PowerLoss(family, title), power_lost(p, result(test="chi2")[name], chance)


def homogeneity(result, ratio, expected, strata_differ):
    """Judge `p_homogeneity`, where most studies can test it. The textbook's needs full cells."""
    p, title = result()["p_homogeneity"], f"`p_homogeneity`, {ratio}"
    is_testable = (expected.smallest_expected > 0.75).sum() >= 2
    if not strata_differ and is_testable and expected.pooled.smallest_cell.item() >= 1:
        yield Size(HOMOGENEITY, title), rejected(p)
    elif strata_differ and expected.smallest_cell.min() >= MIN_EXPECTED_CASES:
        yield PowerLoss(HOMOGENEITY, title), power_lost(p, result(test="chi2")["p_homogeneity"])


def jobs():
    return {str(scenario): partial(run, scenario) for scenario in designs.scenarios()}
