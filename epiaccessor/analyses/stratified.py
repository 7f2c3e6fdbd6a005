"""`stratified`: each stratum's ratio, and then the crude and adjusted ones."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import pipeline, risk_ratios, steps
from epiaccessor.analyses.counted.risk_ratios import CHECK_RR, CRUDE_RR, MH_RR
from epiaccessor.analyses.public import public_analysis
from epiaccessor.counting.comparisons import Block
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    IntervalMethod,
    Labels,
    Meanings,
    Options,
    PoissonEngine,
)
from epiaccessor.inputs.arguments.roles import is_given
from epiaccessor.inputs.arguments.uses import COMPARISON, MEANINGS, Uses
from epiaccessor.results.declaration import Analysis, Call, Contents, Kind
from epiaccessor.results.record import Record
from epiaccessor.stats import mantel_haenszel
from epiaccessor.stats.tables import Tables

# The variant of a row is also the text of its `estimate` column.
IN_STRATUM = replace(CRUDE_RR, kind=Kind.STRATUM, variant="stratum", is_tested=False)
POOLED = [
    replace(each, column="rr", kind=Kind.POOLED, variant=name, is_tested=False)
    for each, name in ((CRUDE_RR, "crude"), (MH_RR, "mantel-haenszel"), (CHECK_RR, "poisson"))
]


def contents(call: Call) -> Contents:
    yield "estimate", "stratum", IN_STRATUM, *POOLED, "weight", "weight_share"
    yield "p_homogeneity", *CRUDE_RR.counts, *call.settings


USES = Uses(
    roles=(*COMPARISON, "strata"),
    options=(*MEANINGS, "confidence", "ci", "correction", "poisson", "tolerance", "progress"),
)
ANALYSIS = Analysis(
    "stratified",
    contents,
    USES,
    keys=("level", "reference", "stratum"),
    further_keys=("estimate",),
    further_figures=("p_homogeneity",),
)


@public_analysis(USES)
def stratified(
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
    correction: float = 0.0,
    poisson: PoissonEngine = "auto",
    tolerance: float = 0.10,
    progress: bool = True,
) -> pd.DataFrame:
    """Each stratum's table and risk ratio, then the crude, Mantel-Haenszel and Poisson estimates.

    {parameters}

    Returns
    -------
    DataFrame
        For each comparison, a row for each stratum and three summary rows. `estimate` is
        "stratum", "crude", "mantel-haenszel" or "poisson". All have counts, `rr`, `rr_low` and
        `rr_high`. A stratum also has its name in `stratum` and its MH `weight`, c·n1/N,
        and `weight_share`. `p_homogeneity` tests that the strata share one ratio.

    See Also
    --------
    relative_risk : The pooled ratios alone, in one row.
    subgroups : Ratios in subgroups, adjusted for covariates.
    forest_plot : The strata, with their weights.

    References
    ----------
    Mantel and Haenszel (1959)
        The estimate that is adjusted for strata.
    Greenland and Robins (1985)
        The interval of the Mantel-Haenszel ratio.
    Cochran (1954)
        The test of homogeneity.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.stratified("treatment", "died", strata="age")
    >>> result[["estimate", "stratum", "rr", "rr_low", "rr_high", "weight"]].round(2)
              estimate stratum    rr  rr_low  rr_high  weight
    0          stratum     <55  1.81    0.61     5.37    2.35
    1          stratum     55+  1.19    0.67     2.12    8.57
    2            crude          1.44    0.85     2.42     NaN
    3  mantel-haenszel          1.33    0.80     2.20     NaN
    4          poisson          1.33    0.79     2.22     NaN
    """
    arguments = Arguments(
        df,
        Columns(exposure=exposure, outcome=outcome, strata=strata, by=by, weights=weights),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(
            confidence=confidence,
            ci=ci,
            correction=correction,
            poisson=poisson,
            tolerance=tolerance,
            progress=progress,
        ),
    )
    if not is_given(strata):
        raise EpiError("strata= is required here. Name a column, or call relative_risk.")
    call, comparisons = pipeline.prepare(ANALYSIS, arguments, rows_in_a_stratum=1)
    limits.check_result_rows(int((comparisons.n_strata + 3).sum()) * len(comparisons.contrasts))
    names = pd.Series(comparisons.study.strata.labels()).array
    return pipeline.analyse_blocks(call, comparisons, partial(_records, call, names))


def _records(call: Call, names: Any, block: Block) -> list[Record]:
    """Make a record of the strata, and one for each way to pool them."""
    t = block.tables
    crude, mh, poisson = (Record(call, block.rows) for _ in POOLED)
    crude.add(POOLED[0], risk_ratios.crude(crude, t, POOLED[0]))
    mh.add(POOLED[1], rr_mh := risk_ratios.adjusted(mh, t, POOLED[1]))
    risk_ratios.add_homogeneity(mh, t, POOLED[1])
    p, pooled = mh.columns["p_homogeneity"], [crude, mh]
    if call.options.poisson:
        risk_ratios.add_cross_check(poisson, POOLED[2], risk_ratios.regression(poisson, t), rr_mh)
        pooled.append(poisson)
    for record, estimator in zip(pooled, POOLED, strict=False):
        steps.add_counts(record, t)
        if record is not crude:
            steps.add_strata(record, t)
        record["variant"] = record["estimate"] = estimator.variant
        record["stratum"], record["weight"], record["weight_share"] = "", np.nan, np.nan
        record["p_homogeneity"] = p  # Every row has it, so that it survives any filter.

    comparison, place = np.nonzero(block.stratum >= 0)
    each = Tables(*(counts[comparison, place, None] for counts in t.counts))
    strata = Record(call, block.rows[comparison])
    strata.add(IN_STRATUM, risk_ratios.crude(strata, each, IN_STRATUM))
    steps.add_counts(strata, each)
    strata["variant"] = strata["estimate"] = IN_STRATUM.variant
    strata["stratum"] = names.take(block.stratum[comparison, place])
    strata["weight"] = weight = mantel_haenszel.weights(each)[:, 0]
    total_weight = mantel_haenszel.sums(t)[1][comparison]
    strata["weight_share"] = np.where(weight > 0, weight / total_weight, 0)
    strata["p_homogeneity"] = p[comparison]
    return [strata, *pooled]
