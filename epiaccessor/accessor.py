"""`df.epi`: the public functions as methods. It holds no logic and no state."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import pandas as pd

from epiaccessor.api import detail, measures, modification, regression, sensitivity
from epiaccessor.display import forest, sentences, volcano
from epiaccessor.display.summary import summary
from epiaccessor.paper import publish

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _method(
    function: Callable[Concatenate[Any, _Arguments], _Result],
) -> Callable[Concatenate["EpiAccessor", _Arguments], _Result]:
    """A method with the function's own signature and help text."""

    @functools.wraps(function)
    def method(
        self: "EpiAccessor", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        return function(self._frame, *args, **kwargs)

    return method


class EpiAccessor:
    """Epidemiological measures of a line list, and displays of their results."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    relative_risk = _method(measures.relative_risk)
    risk_difference = _method(measures.risk_difference)
    odds_ratio = _method(measures.odds_ratio)
    attributable_fraction = _method(measures.attributable_fraction)
    rate_ratio = _method(measures.rate_ratio)
    crosstab = _method(detail.crosstab)
    stratified = _method(detail.stratified)
    poisson_regression = _method(regression.poisson_regression)
    standardized = _method(regression.standardized)
    trend = _method(regression.trend)
    subgroups = _method(modification.subgroups)
    interaction = _method(modification.interaction)

    e_value = _method(sensitivity.e_value)
    summary = _method(summary)
    table = _method(publish.table)
    report = _method(publish.report)
    interpret = _method(sentences.interpret)
    forest_plot = _method(forest.forest_plot)
    volcano_plot = _method(volcano.volcano_plot)


pd.api.extensions.register_dataframe_accessor("epi")(EpiAccessor)
