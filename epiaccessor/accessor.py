"""`df.epi`: the public functions as methods. It holds no logic and no state."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Concatenate, NoReturn, ParamSpec, TypeVar

import pandas as pd

import epiaccessor as functions
from epiaccessor.keywords import unknown_call
from epiaccessor.reporting import overview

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

    def __repr__(self) -> str:
        return overview.as_text(self._frame)

    def _repr_html_(self) -> str | None:
        return overview.as_html(self._frame)

    if not TYPE_CHECKING:  # A type checker would take this as leave to use any name.

        def __getattr__(self, name: str) -> NoReturn:
            methods = [method for method in dir(type(self)) if not method.startswith("_")]
            raise unknown_call("df.epi", name, methods)

    indicators = _method(functions.indicators)
    exclude = _method(functions.exclude)
    impute = _method(functions.impute)
    table_one = _method(functions.table_one)
    risk = _method(functions.risk)
    rate = _method(functions.rate)

    relative_risk = _method(functions.relative_risk)
    risk_difference = _method(functions.risk_difference)
    odds_ratio = _method(functions.odds_ratio)
    attributable_fraction = _method(functions.attributable_fraction)
    rate_ratio = _method(functions.rate_ratio)
    crosstab = _method(functions.crosstab)
    stratified = _method(functions.stratified)
    poisson_regression = _method(functions.poisson_regression)
    standardized = _method(functions.standardized)
    trend = _method(functions.trend)
    dose_response = _method(functions.dose_response)
    subgroups = _method(functions.subgroups)
    interaction = _method(functions.interaction)
    propensity_weighted = _method(functions.propensity_weighted)
    balance = _method(functions.balance)
    risk_at = _method(functions.risk_at)
    incidence_plot = _method(functions.incidence_plot)

    pool = _method(functions.pool)
    e_value = _method(functions.e_value)
    tidy = _method(functions.tidy)
    summary = _method(functions.summary)
    table = _method(functions.table)
    report = _method(functions.report)
    interpret = _method(functions.interpret)
    forest_plot = _method(functions.forest_plot)
    volcano_plot = _method(functions.volcano_plot)
    dose_plot = _method(functions.dose_plot)
    balance_plot = _method(functions.balance_plot)
    flow_plot = _method(functions.flow_plot)


pd.api.extensions.register_dataframe_accessor("epi")(EpiAccessor)
