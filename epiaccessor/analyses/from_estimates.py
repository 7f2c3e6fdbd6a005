"""`from_estimates`: a result made of another program's estimates, for our tables and plots."""

from functools import cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.estimates import OPTIONAL, REQUIRED, read_estimates
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.keywords import explains_keywords
from epiaccessor.reporting.text import harmless
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator
from epiaccessor.results.measures import Measure
from epiaccessor.results.record import Record
from epiaccessor.results.words import Inference, IntervalProcedure, Method
from epiaccessor.stats.estimate import Estimate

Scale = Literal["ratio", "difference"]
_UNNAMED = Inference(IntervalProcedure(""))  # Only the author knows how the limits were made.


@cache  # Results that are read apart must have the very same method, or they would be two models.
def _estimator(measure: str, method: str, scale: str) -> Estimator:
    measure = harmless(measure)
    method = harmless(method)
    name = measure[0].upper() + measure[1:]
    return Estimator(
        Measure(measure, name, name, "ratio" if scale == "ratio" else "number", is_given=True),
        Method(key=method, short=method, name=method, phrase=method, is_given=True),
        "estimate",
        _UNNAMED,
        arms=(),
    )


def contents(call: Call) -> Contents:
    yield _estimator(*call.given), "p_value", "adjusted_for", *call.settings


ANALYSIS = Analysis("from_estimates", contents, Uses(roles=(), options=("confidence",)))


@explains_keywords
@takes_other_frames
def from_estimates(
    frame: pd.DataFrame,
    *,
    measure: str,
    method: str,
    scale: Scale = "ratio",
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Make a result of another program's estimates, to show them beside ours.

    Nothing is computed. Tables, plots and the methods say of them only what you say here.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each of the frame's, with `estimate`, `estimate_low` and `estimate_high`. Any
        further columns of the frame are kept.

    See Also
    --------
    combine : This result beside others.

    Examples
    --------
    These figures are simulated.

    >>> import pandas as pd
    >>> from epiaccessor import from_estimates
    >>> cox = pd.DataFrame({"exposure": ["smoker"], "estimate": 1.52, "low": 1.1, "high": 2.1})
    >>> from_estimates(cox, measure="hazard ratio", method="Cox regression").epi.interpret()[0]
    'By Cox regression, the hazard ratio for exposure to smoker was 1.52 (95% CI 1.10 to 2.10).'
    """
    if scale not in get_args(Scale):
        raise EpiError(f"scale={scale!r} is not an option. Choose from {listing(get_args(Scale))}.")
    given = _words("measure", measure, "hazard ratio"), _words("method", method, "Cox regression")
    options = Options(confidence=confidence, p_adjust=None)
    call = Call(ANALYSIS, options, given=(*given, scale))
    estimates = read_estimates(frame, is_ratio=scale == "ratio")
    limits.check_result_rows(len(estimates))

    record = Record(call, np.arange(len(estimates)))
    for name in "outcome", "exposure", "level", "reference", "adjusted_for":
        record[name] = estimates[name].array
    record["case"] = ""
    _add_places_of_levels(record, estimates)
    values, lows, highs, p_values = estimates[["estimate", "low", "high", "p_value"]].to_numpy().T
    record.add(call.estimators[0], Estimate(values, lows, highs), p_values)

    result = build(record)
    _add_other_columns(result, frame)
    return attach_for_displays(result, for_displays(frame))


def _words(argument: str, given: object, example: str) -> str:
    if not isinstance(given, str) or not as_text(given):
        raise EpiError(f"{argument}={given!r:.60} must be text, such as {example!r}.")
    return as_text(given)


def _add_places_of_levels(record: Record, estimates: pd.DataFrame) -> None:
    """Order each exposure's levels as the frame does, after the reference."""
    first_rows = estimates.drop_duplicates(["exposure", "level"])
    by_exposure = first_rows.groupby("exposure", sort=False)["level"]
    places = first_rows[["exposure", "level"]].assign(
        level_place=by_exposure.cumcount() + 1, n_levels=by_exposure.transform("size") + 1
    )
    placed = estimates.merge(places, how="left", on=["exposure", "level"])
    record["level_place"] = placed["level_place"].to_numpy(np.int64)
    record["n_levels"] = placed["n_levels"].to_numpy(np.int64)


def _add_other_columns(result: pd.DataFrame, frame: pd.DataFrame) -> None:
    """Keep the frame's further columns, before the result's note."""
    for name in frame:
        if name in (*REQUIRED, *OPTIONAL):
            continue
        if name in result:
            raise EpiError(f"The frame's {name!r} is also a column of the result. Rename it.")
        result.insert(list(result).index("note"), name, frame[name].array)
