"""`attributable_fraction`: the share of cases that an exposure causes or prevents."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import risk_ratios, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.counted.risk_ratios import CRUDE_RR, MH_RR
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Floats, Mask
from epiaccessor.counting.comparisons import Comparisons
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    IntervalMethod,
    Labels,
    Meanings,
    Options,
    TestMethod,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, Uses
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import AF_EXPOSED, AF_POPULATION, EFFICACY, Measure
from epiaccessor.results.record import Figure, Record
from epiaccessor.results.words import Procedure
from epiaccessor.stats import attributable, katz, mantel_haenszel, thresholds
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.tables import Tables


class _Fractions(NamedTuple):
    exposed: Estimator
    population: Estimator
    efficacy: Estimator


# The two fractions that are functions of the risk ratio alone
_OF_THE_RATIO = {AF_EXPOSED: attributable.among_exposed, EFFICACY: attributable.efficacy}


@cache
def _estimators(ratio: Estimator) -> _Fractions:
    """Declare the three fractions that come from a risk ratio."""
    inference = ratio.inference._replace(heterogeneity_test=None)

    def of_the_ratio(measure: Measure) -> Estimator:
        def from_counts(t: Tables, z: float) -> Estimate:
            return _OF_THE_RATIO[measure](katz.risk_ratio(t, z))

        return Estimator(
            measure,
            ratio.method,
            measure.key,
            inference,
            interval_ending=" for the risk ratio",
            from_counts=from_counts if ratio.from_counts else None,
        )

    population_inference = inference._replace(
        interval=procedures.DELTA_METHOD, score_interval=procedures.LEVIN, thin_interval=None
    )
    population = Estimator(
        AF_POPULATION,
        ratio.method,
        "af_population",
        population_inference,
        phrase="standardisation" if ratio.method.adjusts else "",
        own_score_note=Note.SUBSTITUTED,
    )
    return _Fractions(of_the_ratio(AF_EXPOSED), population, of_the_ratio(EFFICACY))


def contents(call: Call) -> Contents:
    exposed, population, efficacy = _estimators(MH_RR if call.strata else CRUDE_RR)
    yield exposed, population, replace(CRUDE_RR, is_displayed=False), "p_value"
    yield *CRUDE_RR.counts, *call.settings
    if call.strata:
        yield "n_strata", replace(MH_RR, is_displayed=False), "p_mh"
    yield efficacy, "adjusted"


USES = Uses(roles=(*COMPARISON, "strata"), options=(*MEANINGS, *INFERENCE, "test"))
ANALYSIS = Analysis("attributable_fraction", contents, USES)


@public_analysis(USES)
def attributable_fraction(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    strata: Labels = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    confidence: float = 0.95,
    ci: IntervalMethod = "auto",
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """The share of cases that an exposure accounts for or prevents, if it is a cause.

    With strata, all three fractions are adjusted. A level's population fraction is its excess
    cases over the cases at all levels, so the levels' fractions add up to the exposure's.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, `af_exposed` (1 − 1/RR), `af_population` and `efficacy` (1 − RR). An estimate's
        limits are in the columns that end in `_low` and `_high`. `adjusted` says whether there were
        strata. A protective exposure has negative attributable fractions, so read its `efficacy`.

    See Also
    --------
    relative_risk : The ratio from which the fractions come.
    risk_difference : The excess risk itself.

    References
    ----------
    Levin (1953)
        The population fraction.
    Miettinen (1974)
        The population fraction when all strata share one ratio.
    Greenland (1987)
        The variance of Miettinen's fraction.
    Daly (1998)
        The interval when cases are few.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.attributable_fraction("treatment", "died")
    >>> result[["af_exposed", "af_population", "efficacy"]].round(2)
       af_exposed  af_population  efficacy
    0         0.3           0.18     -0.44
    """
    arguments = Arguments(
        df,
        Columns(exposure=exposure, outcome=outcome, strata=strata, by=by, weights=weights),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(confidence=confidence, ci=ci, test=test, p_adjust=p_adjust, progress=progress),
    )
    return analyse_tables(ANALYSIS, estimate, arguments, others=Comparisons.cases_at_other_levels)


def estimate(record: Record, t: Tables, others: Floats | int = 0) -> None:
    """Add the risk ratio and its fractions. `others` counts the cases at the other levels."""
    steps.add_counts(record, t)
    ratio = CRUDE_RR
    rr = risk_ratios.crude(record, t)
    p = steps.add_with_test(record, ratio, t, rr)
    if record.call.strata:
        steps.add_strata(record, t)
        ratio = MH_RR
        rr = risk_ratios.adjusted(record, t)
        p = steps.add_with_test(record, ratio, t, rr)
    record["adjusted"] = bool(record.call.strata)

    estimators = _estimators(ratio)
    other_cases = np.zeros(len(t)) + others
    population = _in_population(record, estimators.population, t, other_cases, rr)
    record.note(Note.FRACTION_DISAGREES, steps.disagree(record, population, 0, p))
    record.add(estimators.population, population, p)
    steps.share_test(record, ratio, estimators.population)
    for estimator in estimators.exposed, estimators.efficacy:
        _add_function_of_ratio(record, estimator, ratio, rr, p)


def _add_function_of_ratio(
    record: Record, estimator: Estimator, ratio: Estimator, rr: Estimate, p: Floats
) -> None:
    """Add a fraction that has the ratio's interval and test, and its error by the delta method."""
    fraction = _OF_THE_RATIO[estimator.measure](rr)
    record.add(estimator, fraction, p)
    for fact in list(record.facts):
        if fact.column == ratio.column and isinstance(fact.what, Procedure):
            record.facts.append(fact._replace(column=estimator.column))
    errors = (1 - fraction.value) * record.figure(ratio, Figure.STD_ERROR)
    record.keep(estimator, Figure.STD_ERROR, errors)


def _in_population(
    record: Record, estimator: Estimator, t: Tables, others: Floats, rr: Estimate
) -> Estimate:
    """Estimate the population fraction. It is NaN wherever the risk ratio is."""
    options = record.call.options
    is_estimable = ~np.isnan(rr.value)
    fraction = attributable.standardized(t, others, options.z)

    is_thin = _too_thin(t) & is_estimable
    if is_thin.any():
        common = _from_common_ratio(t[is_thin], others[is_thin], options.z)
        fraction = fraction.replace(is_thin, common)
        record.note(Note.COMMON_RATIO, is_thin)
        record.mark(estimator, procedures.COMMON_RATIO, is_thin)
    is_lopsided = attributable.lopsided(t).any(axis=1) & is_estimable & ~is_thin
    record.mark(estimator, procedures.LOPSIDED_STRATA, is_lopsided & ~np.isnan(fraction.low))

    is_doubtful = np.isnan(fraction.low) | ~steps.is_regular(rr.value)
    if options.ci != "wald":
        is_doubtful |= total(t.a) < thresholds.MIN_EXPOSED_CASES_FOR_FRACTION
        is_doubtful |= risk_ratios.wald_is_doubtful(t)
    is_doubtful &= is_estimable
    if is_doubtful.any():
        ratio = _ratio_to_substitute(record, t, rr, is_doubtful)
        usual = fraction.take(is_doubtful)
        steps.keep_textbook_error(record, estimator, fraction, is_doubtful)
        other_cases = others[is_doubtful]
        substituted = _substituted(t[is_doubtful], other_cases, usual, ratio, options.z)
        fraction = fraction.replace(is_doubtful, substituted)
        is_substituted = is_doubtful & ~np.isnan(fraction.low)
        record.note(Note.SUBSTITUTED, is_substituted)
        record.mark(estimator, procedures.LEVIN, is_substituted)
        plain = attributable.levin(t[is_doubtful], other_cases, ratio)
        is_wider = is_substituted.copy()
        is_wider[is_doubtful] &= _is_wider(substituted, plain)
        record.mark(estimator, procedures.WIDER_THAN_LEVINS, is_wider)
    return Estimate(*(np.where(is_estimable, part, np.nan) for part in fraction))


def _is_wider(interval: Estimate, other: Estimate) -> Mask:
    return np.asarray((interval.low < other.low - 1e-9) | (interval.high > other.high + 1e-9))


def _from_common_ratio(t: Tables, others: Floats, z: float) -> Estimate:
    """Estimate the population fraction as if all strata shared the Mantel-Haenszel ratio."""
    rr = mantel_haenszel.risk_ratio(t, z)
    miettinen = attributable.from_common_ratio(t, others, rr, z)
    # With no exposed cases, Miettinen's form is 0 × ∞.
    levin = attributable.levin(t.comparable, others, rr)
    value = np.where(rr.value > 0, miettinen.value, levin.value)
    return miettinen._replace(value=value)


def _ratio_to_substitute(record: Record, t: Tables, rr: Estimate, rows: Mask) -> Estimate:
    """Return the risk ratio of some rows. Under `ci="auto"`, all get Laud's score interval."""
    call = record.call
    if call.options.ci != "auto":
        return rr.take(rows)
    by_score = replace(call, options=replace(call.options, ci="scas"))
    scratch = Record(by_score, record.positions[rows])  # Its notes are not reported.
    if call.strata:
        return risk_ratios.adjusted(scratch, t[rows])
    return risk_ratios.crude(scratch, t[rows])


def _substituted(t: Tables, others: Floats, usual: Estimate, rr: Estimate, z: float) -> Estimate:
    """Keep the usual estimate, but take its limits from those of the risk ratio."""
    centre, low, high = attributable.levin(t, others, rr)
    # Levin's formula assumes one ratio for all strata, so its centre may differ from ours.
    gap = np.where(np.isfinite(centre), usual.value - centre, 0)
    low = low + gap.clip(max=0)
    high = (high + gap.clip(0)).clip(max=1)
    _, low, high = attributable.allow_for_shares(Estimate(usual.value, low, high), t, others, z)
    # A lopsided stratum moves the fraction more than the ratio, so the wider limit is kept.
    lopsided = attributable.lopsided(t).any(axis=1)
    low = np.where(lopsided & (usual.low < low), usual.low, low)
    high = np.where(lopsided & (usual.high > high), usual.high, high)
    return Estimate(usual.value, low, high)


def _too_thin(t: Tables) -> Mask:
    """Mark where some of the exposed have no unexposed in their stratum, or most have few."""
    exposed_with_none = total(t.n1 * (t.n0 == 0))
    exposed_with_few = total(t.n1 * (t.n0 < thresholds.MIN_UNEXPOSED_FOR_FRACTION))
    lacks_unexposed = (exposed_with_none > 0) | (exposed_with_few > total(t.n1) / 2)
    n_strata = (t.n1 + t.n0 > 0).sum(axis=1)
    return np.asarray(lacks_unexposed & (n_strata > 1))
