"""`crosstab`: the counts behind the comparisons. It has no estimates, and so no record."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import pipeline
from epiaccessor.analyses.public import public_analysis, read_arguments
from epiaccessor.arrays import Floats, Mask
from epiaccessor.counting.comparisons import Block, Comparisons
from epiaccessor.inputs.arguments import Arguments, Codes, Columns, Frame, Labels, Meanings, Options
from epiaccessor.inputs.arguments.uses import COMPARISON, MEANINGS, Uses
from epiaccessor.results.record import text_column

_COLUMNS = ("outcome", "exposure", "stratum", "level", "cases", "non_cases", "total", "risk")
USES = Uses(roles=(*COMPARISON, "strata"), options=(*MEANINGS, "progress"))


@public_analysis(USES)
def crosstab(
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
    progress: bool = True,
) -> pd.DataFrame:
    """Cases and non-cases at each level of each exposure, read as `relative_risk` reads them.

    {parameters}

    Returns
    -------
    DataFrame
        `cases`, `non_cases`, `total` and `risk`, indexed by the `by` columns, `outcome` (if a list
        was given), `exposure`, `stratum` (if there are strata) and `level`. The reference comes
        last. People with a missing exposure, outcome or stratum are not in the table.

    See Also
    --------
    relative_risk : The ratios of these counts.
    stratified : Each stratum's counts with its ratio.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> tolbutamide().epi.crosstab("treatment", "died", strata="age").round(3)
                                   cases  non_cases  total   risk
    exposure  stratum level
    treatment <55     tolbutamide      8         98    106  0.075
                      placebo          5        115    120  0.042
              55+     tolbutamide     22         76     98  0.224
                      placebo         16         69     85  0.188
    """
    arguments = Arguments(
        df,
        Columns(exposure=exposure, outcome=outcome, strata=strata, by=by, weights=weights),
        Meanings(reference=reference, case=case, na_values=na_values, blank_as_no=blank_as_no),
        Options(progress=progress),
    )
    frame, request = read_arguments(USES, arguments)
    is_one_label = request.roles.outcomes[0] is outcome  # A tuple can be one column's label.
    name_outcomes = not is_one_label and pd.api.types.is_list_like(outcome)
    comparisons = pipeline.compare(frame, request, _COLUMNS, rows_in_a_stratum=2)
    return _table(comparisons, name_outcomes)


def _table(comparisons: Comparisons, name_outcomes: bool) -> pd.DataFrame:
    n_levels = len(comparisons.contrasts) + len(comparisons.n_levels)
    limits.check_result_rows(int(comparisons.n_strata.sum()) * n_levels)
    arms = _arms_in_order(comparisons)
    names = _names(comparisons, arms)

    cases = arms["cases"].to_numpy(dtype=np.int64)
    total = arms["total"].to_numpy(dtype=np.int64)
    keys = _index_columns(comparisons, name_outcomes)
    table = pd.DataFrame(
        {"cases": cases, "non_cases": total - cases, "total": total},
        index=pd.MultiIndex.from_frame(names[keys]),
    )
    only_blanks = np.array([coding.has_only_blanks for coding in comparisons.study.outcomes])
    _, outcome, _ = comparisons.locate(arms.index.to_numpy())
    table["risk"] = (table["cases"] / table["total"]).mask(only_blanks[outcome])

    # A constant column has no second level to name.
    is_reference = arms["is_reference"].to_numpy()
    is_named = (names["level"] != "") | (~is_reference & (names["reference"] == ""))
    return table[is_named.to_numpy()]


def _index_columns(comparisons: Comparisons, name_outcomes: bool) -> list[Hashable]:
    roles = comparisons.study.request.roles
    keys = list(roles.by)
    if name_outcomes:
        keys.append("outcome")
    keys.append("exposure")
    if roles.strata:
        keys.append("stratum")
    keys.append("level")
    return keys


def _names(comparisons: Comparisons, arms: pd.DataFrame) -> pd.DataFrame:
    """Name the group, outcome, exposure, stratum and level of each arm."""
    study = comparisons.study
    groups, labels = pipeline.labels(comparisons, arms.index.to_numpy())
    names = pd.DataFrame(groups).assign(**labels)
    names["level"] = names["level"].mask(arms["is_reference"].to_numpy(), names["reference"])
    if study.request.roles.strata:
        names["stratum"] = text_column(study.strata.labels(), arms["stratum"].to_numpy())
    return names


def _arms_in_order(comparisons: Comparisons) -> pd.DataFrame:
    """Sort the arms by group, outcome, exposure, stratum and level, with the reference last."""
    parts: list[pd.DataFrame] = []
    for block in comparisons.blocks():
        parts.extend(_arms(comparisons, block))
    arms = pd.concat(parts)
    group, outcome, contrast = comparisons.locate(arms.index.to_numpy())
    exposure = comparisons.exposure[contrast]
    # `lexsort` sorts by its last key first.
    keys = np.array([contrast, arms["is_reference"], arms["stratum"], exposure, outcome, group])
    return arms.iloc[np.lexsort(keys)]


def _arms(comparisons: Comparisons, block: Block) -> Iterator[pd.DataFrame]:
    """Yield the counts of the levels and then of the references, indexed by comparison."""
    t = block.tables
    if comparisons.study.request.roles.strata:
        is_shown = block.stratum >= 0
    else:
        is_shown = np.ones(t.a.shape, dtype=bool)
    yield _arm_counts(block, t.a, t.n1, is_shown, is_reference=False)

    # An exposure's contrasts share one reference, so it is taken only from the last of them.
    is_last_contrast = np.append(np.diff(comparisons.exposure) != 0, True)
    _, _, contrast = comparisons.locate(block.rows)
    shows_reference = is_shown & is_last_contrast[contrast, None]
    yield _arm_counts(block, t.c, t.n0, shows_reference, is_reference=True)


def _arm_counts(
    block: Block, cases: Floats, total: Floats, is_shown: Mask, is_reference: bool
) -> pd.DataFrame:
    comparison, place = np.nonzero(is_shown)
    counts = {
        "cases": cases[comparison, place],
        "total": total[comparison, place],
        "stratum": block.stratum[comparison, place],
        "is_reference": is_reference,
    }
    return pd.DataFrame(counts, index=block.rows[comparison])
