"""`odds_ratio`: crude and adjusted odds ratios."""

from collections.abc import Hashable
from functools import partial

import pandas as pd

from epiaccessor.analyses.counted import homogeneity, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.public import public_analysis
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    OddsInterval,
    Options,
    TestMethod,
)
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, Uses
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import ODDS_RATIO
from epiaccessor.results.methods import CRUDE, MH
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import odds_ratio as odds
from epiaccessor.stats.tables import Tables

CRUDE_OR = Estimator(
    ODDS_RATIO,
    CRUDE,
    "odds_ratio",
    Inference(
        interval=procedures.WOOLF,
        score_interval=procedures.CORNFIELD,
        test=procedures.PEARSON,
        thin_test=procedures.FISHER,
    ),
    from_counts=odds.woolf,
)
MH_OR = Estimator(
    ODDS_RATIO,
    MH,
    "odds_ratio_mh",
    Inference(
        interval=procedures.ROBINS_BRESLOW_GREENLAND,
        score_interval=procedures.SATO_SCORE,
        test=procedures.COCHRAN_MANTEL_HAENSZEL,
        thin_test=procedures.EXACT_CONDITIONAL,
        heterogeneity_test=procedures.BRESLOW_DAY_TARONE,
    ),
)


def contents(call: Call) -> Contents:
    yield CRUDE_OR, "p_value", *CRUDE_OR.counts, *call.settings
    if call.strata:
        yield "n_strata", "p_homogeneity", MH_OR, "p_mh"


USES = Uses(
    roles=(*COMPARISON, "strata"),
    options=(*MEANINGS, *INFERENCE, "correction", "test"),
    needs_a_cohort=False,
)
ANALYSIS = Analysis("odds_ratio", contents, USES, intervals=OddsInterval)


@public_analysis(USES)
def odds_ratio(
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
    ci: OddsInterval = "auto",
    correction: float = 0.0,
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Odds ratios: crude, and Mantel-Haenszel's if there are strata.

    The crude ratio has Woolf's interval, and the adjusted one that of Robins, Breslow and
    Greenland. At 0 or infinity they get score intervals.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, `odds_ratio`, `p_value` and `q_value`. An estimate's limits are in the columns
        that end in `_low` and `_high`. Strata add `odds_ratio_mh`, `p_mh`, `q_mh`, and
        `p_homogeneity` from the Breslow-Day-Tarone test.

    See Also
    --------
    relative_risk : The risk ratio, for a study that was not sampled by its outcome.

    References
    ----------
    Woolf (1955)
        The interval of the crude ratio.
    Robins, Breslow and Greenland (1986)
        The interval of the Mantel-Haenszel ratio.
    Breslow and Day (1980)
        The test of homogeneity.
    Tarone (1985)
        The correction of that test.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.odds_ratio("treatment", "died", strata="age")
    >>> result[["odds_ratio", "odds_ratio_mh", "p_homogeneity"]].round(2)
       odds_ratio  odds_ratio_mh  p_homogeneity
    0        1.51            1.4           0.55
    """
    arguments = Arguments(
        df,
        Columns(exposure=exposure, outcome=outcome, strata=strata, by=by, weights=weights),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(
            confidence=confidence,
            ci=ci,
            correction=correction,
            test=test,
            p_adjust=p_adjust,
            progress=progress,
        ),
    )
    return analyse_tables(ANALYSIS, estimate, arguments)


def estimate(record: Record, t: Tables) -> None:
    steps.add_counts(record, t)
    steps.note_full_arm(record, t)
    _add_crude(record, t)
    if record.call.strata:
        _add_adjusted(record, t)


def _add_crude(record: Record, t: Tables) -> None:
    crude = t.pooled
    is_zero_or_infinite = (crude.a * crude.d == 0) != (crude.b * crude.c == 0)
    used = steps.corrected(record, CRUDE_OR, crude, is_zero_or_infinite)
    wald = odds.woolf(used, record.call.options.z)
    ratio = steps.choose_interval(record, CRUDE_OR, used, wald, score=odds.cornfield)
    steps.add_with_test(record, CRUDE_OR, t, ratio)


def _add_adjusted(record: Record, t: Tables) -> None:
    wald = odds.mantel_haenszel(t, record.call.options.z)
    steps.add_strata(record, t)
    steps.note_emptied_cells(record, t, ~steps.is_regular(wald.value))
    ratio = steps.choose_interval(record, MH_OR, t, wald, score=odds.sato)
    steps.add_with_test(record, MH_OR, t, ratio)
    small_sample_test = partial(odds.breslow_day_tarone, small_sample=True)
    homogeneity.add_test(record, MH_OR, t, usual=odds.breslow_day_tarone, score=small_sample_test)
