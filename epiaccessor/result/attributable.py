"""The columns of `attributable_fraction`."""

from dataclasses import replace

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Floats, Mask
from epiaccessor.estimators import attributable, mantel_haenszel
from epiaccessor.estimators.estimate import Estimate, total
from epiaccessor.measures import AF_EXPOSED, AF_POPULATION, CRUDE, EFFICACY, MH, RISK_RATIO
from epiaccessor.notes import Note
from epiaccessor.result import risk_ratio, steps
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Tables

# With fewer exposed cases, the delta method's interval lies too low.
MIN_EXPOSED_CASES = 10
# A stratum's own unexposed risk needs this many people behind it.
MIN_UNEXPOSED = 5


def columns(t: Tables, options: Options, stratified: bool, others: Floats | int = 0) -> Columns:
    """`others` are the cases at the exposure's other levels."""
    out = Columns(len(t))
    rr = crude = risk_ratio.crude(out, t, options)
    if stratified:
        rr = risk_ratio.adjusted(out, t, options)
    out[AF_EXPOSED.columns[CRUDE]] = attributable.among_exposed(rr)
    population = _in_population(out, t, np.zeros(len(t)) + others, rr, options, stratified)
    out[AF_POPULATION.columns[CRUDE]] = population

    p = steps.add_estimate(out, t, options, RISK_RATIO, CRUDE, crude)
    steps.add_counts(out, t, options)
    if stratified:
        steps.add_strata(out, t)
        p = steps.add_estimate(out, t, options, RISK_RATIO, MH, rr)
    out.note(Note.FRACTION_DISAGREES, steps.disagree(population, 0, p, options))
    out[EFFICACY.columns[CRUDE]] = attributable.efficacy(rr)
    out["adjusted"] = stratified
    return out


def _in_population(
    out: Columns, t: Tables, others: Floats, rr: Estimate, options: Options, stratified: bool
) -> Estimate:
    estimable, z = ~np.isnan(rr.value), options.z
    fraction = attributable.standardized(t, others, z)
    if (thin := _too_thin(t) & estimable).any():
        wald = mantel_haenszel.risk_ratio(t[thin], z)
        common = attributable.from_common_ratio(t[thin], others[thin], wald, z)
        # With no exposed cases, Miettinen's form is 0 × ∞.
        limit = attributable.levin(t[thin].comparable, others[thin], wald).value
        value = np.where(wald.value > 0, common.value, limit)
        fraction = fraction.replace(thin, common._replace(value=value))
        out.note(Note.COMMON_RATIO, thin)

    rows = np.isnan(fraction.low) | ~steps.is_regular(rr.value)
    if options.ci != "wald":
        rows |= (total(t.a) < MIN_EXPOSED_CASES) | risk_ratio.wald_is_doubtful(t)
    rows &= estimable
    if rows.any():
        if options.ci == "auto":
            ratio = risk_ratio.adjusted if stratified else risk_ratio.crude
            scored = ratio(Columns(rows.sum()), t[rows], replace(options, ci="score"))
        else:
            scored = rr.take(rows)
        usual = fraction.take(rows)
        fraction = fraction.replace(rows, _substituted(t[rows], others[rows], usual, scored, z))
        out.note(Note.SUBSTITUTED, rows & ~np.isnan(fraction.low))
    return Estimate(*(np.where(estimable, part, np.nan) for part in fraction))


def _substituted(t: Tables, others: Floats, usual: Estimate, rr: Estimate, z: float) -> Estimate:
    """The usual estimate, with limits from those of the risk ratio."""
    centre, low, high = attributable.levin(t, others, rr)
    # Levin's formula takes one ratio for all strata. The estimate does not, and may lie apart.
    gap = np.where(np.isfinite(centre), usual.value - centre, 0)
    levin = Estimate(usual.value, low + gap.clip(max=0), (high + gap.clip(0)).clip(max=1))
    _, low, high = attributable.allow_for_shares(levin, t, others, z)
    # Nor does the ratio's interval feel a lopsided stratum as much as the estimate does.
    lopsided = attributable.lopsided(t).any(axis=1)
    low = np.where(lopsided & (usual.low < low), usual.low, low)
    return Estimate(usual.value, low, np.where(lopsided & (usual.high > high), usual.high, high))


def _too_thin(t: Tables) -> Mask:
    """Whether any of the exposed have no unexposed beside them, or most have only a few."""
    stranded = total(t.n1 * (t.n0 == 0)) > 0
    short = total(t.n1 * (t.n0 < MIN_UNEXPOSED)) > total(t.n1) / 2
    return np.asarray((stranded | short) & ((t.n1 + t.n0 > 0).sum(axis=1) > 1))
