"""`crosstab`: the counts behind the comparisons. It has no estimates, and so no record."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.counted import pipeline
from epiaccessor.analyses.public import public_analysis, read_arguments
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

    References
    ----------
    Rothman (2012)
        The example's counts, and how to read a stratified table.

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
    name_outcomes = request.roles.outcomes[0] is not outcome and pd.api.types.is_list_like(outcome)
    return _table(pipeline.compare(frame, request, _COLUMNS, rows_in_a_stratum=2), name_outcomes)


def _table(comparisons: Comparisons, name_outcomes: bool) -> pd.DataFrame:
    study, roles = comparisons.study, comparisons.study.request.roles
    n_levels = len(comparisons.contrasts) + len(comparisons.n_levels)
    limits.check_result_rows(int(comparisons.n_strata.sum()) * n_levels)
    arms = pd.concat(arm for block in comparisons.blocks() for arm in _arms(comparisons, block))
    group, outcome, contrast = comparisons.locate(arms.index.to_numpy())
    keys = contrast, arms["is_reference"], arms["stratum"], comparisons.exposure[contrast]
    order = np.lexsort(np.array([*keys, outcome, group]))
    arms, is_reference = arms.iloc[order], arms["is_reference"].to_numpy()[order]

    groups, labels = pipeline.labels(comparisons, arms.index.to_numpy())
    names = pd.DataFrame(groups).assign(**labels)
    names["level"] = names["level"].mask(is_reference, names["reference"])
    index = [*roles.by, "outcome", "exposure"] if name_outcomes else [*roles.by, "exposure"]
    if roles.strata:
        names["stratum"] = text_column(study.strata.labels(), arms["stratum"].to_numpy())
        index.append("stratum")

    cases, total = (arms[name].to_numpy(dtype=np.int64) for name in ("cases", "total"))
    counts = {"cases": cases, "non_cases": total - cases, "total": total}
    table = pd.DataFrame(counts, index=pd.MultiIndex.from_frame(names[[*index, "level"]]))
    only_blanks = np.array([each.has_only_blanks for each in study.outcomes])
    table["risk"] = (table["cases"] / table["total"]).mask(only_blanks[outcome[order]])
    # A constant column has no second level to name.
    is_named = (names["level"] != "") | (~is_reference & (names["reference"] == ""))
    return table[is_named.to_numpy()]


def _arms(comparisons: Comparisons, block: Block) -> Iterator[pd.DataFrame]:
    """Each contrast gives its level's row, and an exposure's last also gives the reference's."""
    t, has_strata = block.tables, comparisons.study.request.roles.strata
    shown = block.stratum >= 0 if has_strata else np.ones(t.a.shape, dtype=bool)
    is_last = np.append(np.diff(comparisons.exposure) != 0, True)
    last = is_last[comparisons.locate(block.rows)[2], None]
    for is_reference, cases, total in (False, t.a, t.n1), (True, t.c, t.n0):
        at = np.nonzero(shown & last if is_reference else shown)
        counts = {"cases": cases[at], "total": total[at], "stratum": block.stratum[at]}
        yield pd.DataFrame(counts | {"is_reference": is_reference}, block.rows[at[0]])
