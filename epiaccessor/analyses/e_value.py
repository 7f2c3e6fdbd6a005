"""`e_value`: a sensitivity analysis that starts from a result, and not from the rows."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.keywords import explains_keywords
from epiaccessor.results.declaration import E_VALUES, PREFIX, Estimator, Kind, heading
from epiaccessor.results.first_look import with_first_look
from epiaccessor.results.measures import RATE_RATIO, RISK_RATIO
from epiaccessor.results.reader import read
from epiaccessor.results.record import Record
from epiaccessor.stats.e_value import of_estimate, of_limit
from epiaccessor.stats.estimate import Estimate


@explains_keywords
@takes_other_frames
def e_value(result: pd.DataFrame) -> pd.DataFrame:
    """How strong an unmeasured confounder would have to be to explain each ratio away.

    The E-value is the least risk ratio that it would need with both the exposure and the outcome.
    It is of each row's most adjusted ratio. If that failed it is NaN, and never the crude one's.

    {parameters}

    Returns
    -------
    DataFrame
        A copy with `e_value`, and `e_value_limit` for the limit nearer 1, which is 1 if the
        interval holds 1.

    See Also
    --------
    relative_risk : A result to start from.
    table : The table for a paper, with a column of E-values.

    References
    ----------
    VanderWeele and Ding (2017)
        The E-value.

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> result = relative_risk_from_counts(40, 200, 20, 200).epi.e_value()
    >>> result[["rr", "rr_low", "e_value", "e_value_limit"]].round(2)
        rr  rr_low  e_value  e_value_limit
    0  2.0    1.21     3.41           1.72
    """
    has_limits = any(str(name).endswith("_low") for name in getattr(result, "columns", ()))
    records = []
    if has_limits:
        records = read(result, "e_value", needs_counts=False)
    ratios = _ratios_by_preference(records)
    if not ratios and _has_interaction(records):
        raise EpiError(
            "e_value needs one risk ratio in each row, and an interaction has three, with two "
            "measures that are not risk ratios. For the E-value within each level of the "
            "modifier, use subgroups(...).epi.e_value()."
        )
    is_empty_result = has_limits and result.empty
    if not ratios and not is_empty_result:
        raise EpiError(
            "e_value needs risk or rate ratios with their limits, and this frame holds none. "
            "Call it on a whole result, as in df.epi.relative_risk(...).epi.e_value()."
        )

    # Each row keeps the last ratio that is written to it, which is its most adjusted one.
    figures = np.full((3, len(result)), np.nan)
    for ratio in ratios:
        figures[:, ratio.positions] = ratio.estimate
    most_adjusted = Estimate(*figures)

    table = result.drop(columns=list(E_VALUES), errors="ignore")
    place = len(table.columns)
    if "note" in table:
        place = list(table).index("note")
    estimate_column, limit_column = E_VALUES
    table.insert(place, limit_column, of_limit(most_adjusted))
    table.insert(place, estimate_column, of_estimate(most_adjusted))
    table[f"{PREFIX}e_value"] = json.dumps(heading("e_value"))
    return with_first_look(table, [record.call for record in records])


class _Ratio(NamedTuple):
    estimator: Estimator
    positions: Ints  # of its rows in the result
    estimate: Estimate


def _ratios_by_preference(records: list[Record]) -> list[_Ratio]:
    """List the risk and rate ratios that can have an E-value, with the most adjusted last."""
    ratios = []
    for record in records:
        for recorded in record.estimates:
            estimator = recorded.estimator
            is_ratio = estimator.measure in (RISK_RATIO, RATE_RATIO)
            if is_ratio and estimator.kind is not Kind.JOINT_GROUP:
                ratios.append(_Ratio(estimator, record.positions, recorded.estimate))
    return sorted(ratios, key=lambda ratio: ratio.estimator.preference)


def _has_interaction(records: list[Record]) -> bool:
    for record in records:
        for recorded in record.estimates:
            if recorded.estimator.kind is Kind.INTERACTION:
                return True
    return False
