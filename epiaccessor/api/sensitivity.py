"""What is computed from a result, and not from the rows."""

import numpy as np
import pandas as pd

from epiaccessor.display.reading import most_adjusted_ratios
from epiaccessor.estimators.e_value import of_estimate, of_limit
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.measures import E_VALUES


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

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> result = relative_risk_from_counts(40, 200, 20, 200).epi.e_value()
    >>> result[["rr", "rr_low", "e_value", "e_value_limit"]].round(2)
        rr  rr_low  e_value  e_value_limit
    0  2.0    1.21     3.41           1.72
    """
    ratios = Estimate(*np.array(most_adjusted_ratios(result, "e_value")).reshape(-1, 3).T)
    out = result.drop(columns=list(E_VALUES), errors="ignore")
    for name, values in zip(E_VALUES, (of_estimate(ratios), of_limit(ratios)), strict=True):
        out.insert(len(out.columns) - (out.columns[-1] == "note"), name, values)
    return out
