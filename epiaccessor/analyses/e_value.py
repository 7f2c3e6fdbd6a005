"""`e_value`: a sensitivity analysis that starts from a result, and not from the rows."""

import json

import numpy as np
import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.keywords import explains_keywords
from epiaccessor.results.declaration import E_VALUES, PREFIX, Kind, heading
from epiaccessor.results.first_look import with_first_look
from epiaccessor.results.measures import RATE_RATIO, RISK_RATIO
from epiaccessor.results.reader import read
from epiaccessor.stats.e_value import of_estimate, of_limit
from epiaccessor.stats.estimate import Estimate


@explains_keywords
@takes_other_frames
def e_value(result: pd.DataFrame) -> pd.DataFrame:
    """How strong an unmeasured confounder would have to be to explain each ratio away.

    The E-value is the least risk ratio that it would need with both the exposure and the outcome.
    It is of each row's most adjusted ratio. If that failed it is NaN, and never the crude one's.

    Parameters
    ----------
    result
        A result that holds risk or rate ratios, whole or in part.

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
    records = read(result, "e_value", needs_counts=False) if has_limits else []
    found = [
        (record.positions, each)
        for record in records
        for each in record.estimates
        if each.estimator.measure in (RISK_RATIO, RATE_RATIO)
        if each.estimator.kind is not Kind.JOINT_GROUP
    ]
    kinds = {each.estimator.kind for record in records for each in record.estimates}
    if not found and Kind.INTERACTION in kinds:
        raise EpiError(
            "e_value needs one risk ratio in each row, and an interaction has three, with two "
            "measures that are not risk ratios. For the E-value within each level of the "
            "modifier, use subgroups(...).epi.e_value()."
        )
    if not (found or (has_limits and result.empty)):
        raise EpiError(
            "e_value needs risk or rate ratios with their limits, and this frame holds none. "
            "Call it on a whole result, as in df.epi.relative_risk(...).epi.e_value()."
        )
    ratios = np.full((3, len(result)), np.nan)
    for positions, each in sorted(found, key=lambda pair: pair[1].estimator.preference):
        ratios[:, positions] = each.estimate

    table = result.drop(columns=list(E_VALUES), errors="ignore")
    place = list(table).index("note") if "note" in table else len(table.columns)
    table.insert(place, E_VALUES[1], of_limit(Estimate(*ratios)))
    table.insert(place, E_VALUES[0], of_estimate(Estimate(*ratios)))
    table[f"{PREFIX}e_value"] = json.dumps(heading("e_value"))
    return with_first_look(table, [record.call for record in records])
