"""`risk_difference`: risk differences and numbers needed to treat."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.help import documented
from epiaccessor.inputs.arguments import Codes, Frame, IntervalMethod, Labels, TestMethod
from epiaccessor.results import measures
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import CRUDE, LAUD, MH, RISK_DIFFERENCE, Wording
from epiaccessor.results.record import Record, text_column
from epiaccessor.stats import number_needed, thresholds
from epiaccessor.stats import risk_difference as difference
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables

_WALD = Wording("Wald's interval", "Newcombe's score interval", *measures.PEARSON_TESTS, scas=LAUD)
_SATO = Wording("Sato's interval", measures.MIETTINEN, *measures.COCHRAN_TESTS, scas=LAUD)
CRUDE_RD = Estimator(RISK_DIFFERENCE, CRUDE, "rd", _WALD, number_needed="nnt")
MH_RD = Estimator(RISK_DIFFERENCE, MH, "rd_mh", _SATO, number_needed="nnt_mh")
_NNT_ENDINGS = ("", "_low", "_high", "_opposite", "_direction")


def contents(call: Call) -> Contents:
    yield CRUDE_RD, "p_value", *CRUDE_RD.counts, *call.settings, *(f"nnt{x}" for x in _NNT_ENDINGS)
    if call.strata:
        yield "n_strata", *(f"nnt_mh{x}" for x in _NNT_ENDINGS), MH_RD, "p_mh"


ANALYSIS = Analysis("risk_difference", contents)


@documented
def risk_difference(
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
    """Risk differences (exposed minus unexposed), and numbers needed to treat or harm.

    The crude difference has Wald's interval. The adjusted one is Mantel-Haenszel's, with Sato's
    variance. Where a cell holds under 10 people, both get Laud's skewness-corrected score interval.

    {parameters}

    Returns
    -------
    DataFrame
        The rows of `relative_risk`, with `rd`, `rd_low`, `rd_high`, and `nnt` = 1/|rd|.
        `nnt_direction` is "benefit" if the exposed have the lower risk, and "harm" if the higher.
        If the interval of `rd` spans 0, then `nnt_high` is infinite, and numbers from
        `nnt_opposite` upward in the other direction fit the data too. Strata add `rd_mh…` and
        `nnt_mh…`.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.risk_difference("treatment", "died")
    >>> result[["rd", "rd_low", "rd_high", "nnt", "nnt_direction"]].round(3)
          rd  rd_low  rd_high     nnt nnt_direction
    0  0.045  -0.019    0.109  22.412          harm
    """
    return analyse_tables(ANALYSIS, estimate, locals())


def estimate(record: Record, t: Tables) -> None:
    crude, z = t.pooled, record.call.options.z
    steps.add_counts(record, t)
    steps.note_full_arm(record, t)
    _add(record, CRUDE_RD, crude, difference.crude(crude, z))
    if record.call.strata:
        steps.add_strata(record, t)
        emptied = t.comparable.pooled.has_empty_cell & ~crude.has_empty_cell
        steps.note_emptied_cells(record, t, emptied[:, 0])
        _add(record, MH_RD, t, difference.mantel_haenszel(t, z))


def _add(record: Record, estimator: Estimator, t: Tables, wald: Estimate) -> None:
    """Add a difference with its interval, its test and its number needed."""
    score = difference.newcombe if estimator is CRUDE_RD else difference.miettinen_nurminen
    is_thin = t.comparable.pooled.smallest_cell[:, 0] < thresholds.MIN_CELL_FOR_DIFFERENCE
    doubtful = is_thin | (wald.low < -1) | (wald.high > 1)
    rd = steps.choose_interval(
        record, estimator, t, wald, score, difference.skewness_corrected, doubtful
    )
    steps.add_with_test(record, estimator, t, rd)

    nnt, opposite = number_needed.from_risk_difference(rd)
    sign = np.select([rd.value < 0, rd.value > 0, rd.value == 0], [1, 2, 3])
    direction = text_column(["", "benefit", "harm", "neither"], sign)
    for ending, values in zip(_NNT_ENDINGS, (*nnt, opposite, direction), strict=True):
        record[estimator.number_needed + ending] = values
