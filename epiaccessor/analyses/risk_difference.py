"""`risk_difference`: risk differences and numbers needed to treat."""

from collections.abc import Hashable
from functools import partial

import pandas as pd

from epiaccessor.analyses import standardized
from epiaccessor.analyses.counted import margins, steps
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.modelled.composition import Composition, analyse_both
from epiaccessor.analyses.public import public_analysis
from epiaccessor.errors import warn
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Margin,
    Meanings,
    Options,
    Splines,
    Survey,
    TestMethod,
    TwoRisksInterval,
)
from epiaccessor.inputs.arguments.margin import of_difference
from epiaccessor.inputs.arguments.uses import COMPARISON, INFERENCE, MEANINGS, MODEL, Uses
from epiaccessor.results import procedures
from epiaccessor.results.declaration import AT_MARGIN, Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import RISK_DIFFERENCE
from epiaccessor.results.methods import CRUDE, MH
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference
from epiaccessor.stats import risk_difference as difference
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables

CRUDE_RD = Estimator(
    RISK_DIFFERENCE,
    CRUDE,
    "rd",
    Inference(
        interval=procedures.WALD,
        score_interval=procedures.NEWCOMBE,
        thin_interval=procedures.LAUD,
        test=procedures.PEARSON,
        thin_test=procedures.FISHER,
    ),
    from_counts=difference.crude,
    number_needed="nnt",
)
MH_RD = Estimator(
    RISK_DIFFERENCE,
    MH,
    "rd_mh",
    Inference(
        interval=procedures.SATO,
        score_interval=procedures.MIETTINEN_NURMINEN,
        thin_interval=procedures.LAUD,
        test=procedures.COCHRAN_MANTEL_HAENSZEL,
        thin_test=procedures.EXACT_CONDITIONAL,
    ),
    number_needed="nnt_mh",
)
_DRAFT = partial(standardized.draft, reports_ratio=False)
_WITH_MODEL = Composition.of(
    _DRAFT,
    standardized.DIFFERENCE,
    CRUDE_RD,
    number_needed="nnt_std",
    inference=procedures.ROBUST_INFERENCE,
)
# In the results that 0.3.0 saved, the difference has the test of the ratio.
_WITH_RATIOS_TEST = Composition.of(
    _DRAFT, standardized.DIFFERENCE, CRUDE_RD, number_needed="nnt_std"
)


def contents(call: Call) -> Contents:
    model = _WITH_MODEL if call.has_facts else _WITH_RATIOS_TEST
    crude = model.in_design if call.sampling else CRUDE_RD
    adjusted = model.adjusted
    yield crude, "p_value", *crude.counts, *call.settings, *steps.number_needed_columns(crude)
    if call.strata and not call.is_modelled:
        yield "n_strata", *steps.number_needed_columns(MH_RD), MH_RD, "p_mh"
    elif call.covariates or call.strata:
        yield (
            *adjusted.estimated_risks,
            *steps.number_needed_columns(adjusted),
            adjusted,
            "p_adjusted",
        )
    yield from margins.contents(call)


USES = Uses(
    roles=(*COMPARISON, *MODEL), options=(*MEANINGS, *INFERENCE, "good_outcome", "margin", "test")
)
ANALYSIS = Analysis(
    "risk_difference", contents, USES, intervals=TwoRisksInterval, further_figures=AT_MARGIN
)


@public_analysis(USES)
def risk_difference(
    df: Frame,
    exposure: Labels = None,
    outcome: Labels = None,
    *,
    strata: Labels = None,
    covariates: Labels = None,
    categorical: Labels = None,
    splines: Splines = None,
    cluster: Hashable = None,
    survey: Survey | None = None,
    by: Labels = None,
    weights: Hashable = None,
    reference: Codes = None,
    case: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
    good_outcome: bool | Labels = False,
    margin: Margin = None,
    confidence: float = 0.95,
    ci: TwoRisksInterval = "auto",
    test: TestMethod = "auto",
    p_adjust: str | None = "fdr_bh",
    progress: bool = True,
) -> pd.DataFrame:
    """Risk differences (exposed minus unexposed), and numbers needed to treat or harm.

    The crude difference has Wald's interval. The adjusted one is Mantel-Haenszel's, with Sato's
    variance. Where a cell holds under 10 people, both get Laud's skewness-corrected score interval.

    With `covariates`, `cluster` or `survey`, the adjusted difference is that of `standardized`.
    The crude one is then of the same people, and allows for the same design.

    {parameters}

    Returns
    -------
    DataFrame
        One row for each group, outcome, exposure and level other than the reference. A row holds
        the counts, the difference `rd`, and the number needed `nnt`, which is `1/|rd|`. An
        estimate's limits are in the columns that end in `_low` and `_high`. `nnt_direction` is
        "benefit" if the exposed have the lower risk, and "harm" if they have the higher. For a
        `good_outcome` it is the reverse. If the interval of `rd` spans 0, `nnt_high` is infinite,
        and numbers from `nnt_opposite` upward in the other direction also fit the data.

        Strata add `rd_mh` and `nnt_mh`. A model adds the standardised risks, `rd_std`, `nnt_std`,
        `p_adjusted` and `q_adjusted` in their place.

        A margin adds `margin` and `p_margin`. Of a pair, `margin` is the one with the larger p.

    See Also
    --------
    relative_risk : The same comparison, as a ratio.
    standardized : The model behind the adjusted difference.

    References
    ----------
    Sato (1989)
        The interval of the Mantel-Haenszel difference.
    Miettinen and Nurminen (1985)
        The interval and the test with a margin.
    Laud (2017)
        The interval in thin data.
    Altman (1998)
        The interval of the number needed to treat.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.risk_difference("treatment", "died")
    >>> result[["rd", "rd_low", "rd_high", "nnt", "nnt_direction"]].round(3)
          rd  rd_low  rd_high     nnt nnt_direction
    0  0.045  -0.019    0.109  22.412          harm
    """
    arguments = Arguments(
        df,
        Columns(
            exposure=exposure,
            outcome=outcome,
            strata=strata,
            covariates=covariates,
            categorical=categorical,
            splines=splines,
            cluster=cluster,
            survey=survey,
            by=by,
            weights=weights,
        ),
        Meanings(
            reference=reference,
            case=case,
            na_values=na_values,
            blank_as_no=blank_as_no,
            good_outcome=good_outcome,
        ),
        Options(
            margin=of_difference(margin),
            confidence=confidence,
            ci=ci,
            test=test,
            p_adjust=p_adjust,
            progress=progress,
        ),
    )
    if good_outcome is True and min(arguments.options.margin, default=0) > 0:
        warn(
            f"margin={margin!r} tests that the exposed do not have much more of the outcome, but "
            "more of it is good. For non-inferiority, give the margin a minus sign."
        )
    if arguments.columns.needing_rows:
        return analyse_both(ANALYSIS, _WITH_MODEL, estimate, arguments)
    return analyse_tables(ANALYSIS, estimate, arguments)


def estimate(record: Record, t: Tables) -> None:
    crude = t.pooled
    z = record.call.options.z
    steps.add_counts(record, t)
    steps.note_full_arm(record, t)
    _add(record, CRUDE_RD, crude, difference.crude(crude, z))
    if record.call.strata:
        steps.add_strata(record, t)
        emptied = t.comparable.pooled.has_empty_cell & ~crude.has_empty_cell
        steps.note_emptied_cells(record, t, emptied[:, 0])
        _add(record, MH_RD, t, difference.mantel_haenszel(t, z))
    margins.add_test(record, t)


def _add(record: Record, estimator: Estimator, t: Tables, wald: Estimate) -> None:
    """Add a difference with its interval, its test and its number needed."""
    rd = steps.choose_interval(
        record,
        estimator,
        t,
        wald,
        score=difference.newcombe if estimator is CRUDE_RD else difference.miettinen_nurminen,
        scas=difference.skewness_corrected,
        doubtful=steps.difference_is_doubtful(t, wald),
        mn=difference.miettinen_nurminen,
    )
    steps.add_with_test(record, estimator, t, rd)
    steps.add_number_needed(record, estimator, rd)
