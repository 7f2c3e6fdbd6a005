"""`stratified`: each stratum's ratio, and then the crude and adjusted ones."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import homogeneity, pipeline, risk_ratios, steps
from epiaccessor.analyses.counted.risk_ratios import CHECK_RR, CRUDE_RR, MH_RR
from epiaccessor.analyses.public import public_analysis
from epiaccessor.arrays import Array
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
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator, Kind
from epiaccessor.results.record import Record
from epiaccessor.stats import mantel_haenszel
from epiaccessor.stats.tables import Tables

# The variant of a row is also the text of its `estimate` column.
IN_STRATUM = replace(CRUDE_RR, kind=Kind.STRATUM, variant="stratum", is_tested=False)
_CRUDE = replace(CRUDE_RR, column="rr", kind=Kind.POOLED, variant="crude", is_tested=False)
_MH = replace(MH_RR, column="rr", kind=Kind.POOLED, variant="mantel-haenszel", is_tested=False)
_POISSON = replace(CHECK_RR, column="rr", kind=Kind.POOLED, variant="poisson", is_tested=False)
POOLED = [_CRUDE, _MH, _POISSON]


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
    joint_tests=homogeneity.TESTS,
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
    rows_of_a_contrast = int((comparisons.n_strata + len(POOLED)).sum())
    limits.check_result_rows(rows_of_a_contrast * len(comparisons.contrasts))
    names = pd.Series(comparisons.study.strata.labels()).array
    return pipeline.analyse_blocks(call, comparisons, partial(_records, call, names))


def _records(call: Call, names: Any, block: Block) -> list[Record]:
    """Make a record of the strata, and one for each way to pool them."""
    t = block.tables
    crude = Record(call, block.rows)
    crude.add(_CRUDE, risk_ratios.crude(crude, t, _CRUDE))
    _describe_pooled(crude, _CRUDE, t)

    mh = Record(call, block.rows)
    rr_mh = risk_ratios.adjusted(mh, t, _MH)
    mh.add(_MH, rr_mh)
    risk_ratios.add_homogeneity(mh, t, _MH)
    _describe_pooled(mh, _MH, t)
    pooled = [crude, mh]

    if call.options.poisson:
        poisson = Record(call, block.rows)
        rr_poisson = risk_ratios.regression(poisson, t)
        risk_ratios.add_cross_check(poisson, _POISSON, rr_poisson, rr_mh)
        _describe_pooled(poisson, _POISSON, t)
        pooled.append(poisson)

    # Every row has the test of homogeneity, so that it survives any filter.
    test = {name: mh.columns[name] for name in ("p_homogeneity", "n_tested")}
    for record in pooled:
        record.columns |= test
    return [_record_of_strata(call, names, block, test), *pooled]


def _describe_pooled(record: Record, estimator: Estimator, t: Tables) -> None:
    """Add a pooled estimate's counts and name, and leave the columns of a stratum blank."""
    steps.add_counts(record, t)
    if estimator is not _CRUDE:
        steps.add_strata(record, t)
    record["variant"] = estimator.variant
    record["estimate"] = estimator.variant
    record["stratum"] = ""
    record["weight"] = np.nan
    record["weight_share"] = np.nan


def _record_of_strata(call: Call, names: Any, block: Block, test: Mapping[str, Array]) -> Record:
    """Make a record with a row for each stratum of each comparison."""
    comparison, place = np.nonzero(block.stratum >= 0)
    t = Tables(*(counts[comparison, place, None] for counts in block.tables.counts))
    record = Record(call, block.rows[comparison])
    record.add(IN_STRATUM, risk_ratios.crude(record, t, IN_STRATUM))
    steps.add_counts(record, t)
    record["variant"] = IN_STRATUM.variant
    record["estimate"] = IN_STRATUM.variant
    record["stratum"] = names.take(block.stratum[comparison, place])

    weight = mantel_haenszel.weights(t)[:, 0]
    _, total_weight = mantel_haenszel.sums(block.tables)
    record["weight"] = weight
    record["weight_share"] = np.where(weight > 0, weight / total_weight[comparison], 0)
    for name, values in test.items():
        record[name] = values[comparison]
    return record
