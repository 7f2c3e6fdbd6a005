"""Risk ratios for pandas. Importing the package registers the `df.epi` accessor.

The names in `__all__`, `epiaccessor.datasets` and `epiaccessor.dask` are public. All other modules
are internal.
"""

import typing as _typing

from epiaccessor import datasets, keywords
from epiaccessor.analyses.attributable_fraction import attributable_fraction
from epiaccessor.analyses.balance import balance
from epiaccessor.analyses.crosstab import crosstab
from epiaccessor.analyses.dose_response import dose_response
from epiaccessor.analyses.e_value import e_value
from epiaccessor.analyses.exclude import exclude
from epiaccessor.analyses.from_estimates import from_estimates
from epiaccessor.analyses.impute import impute
from epiaccessor.analyses.incidence_plot import incidence_plot
from epiaccessor.analyses.indicators import indicators
from epiaccessor.analyses.interaction import interaction
from epiaccessor.analyses.odds_ratio import odds_ratio
from epiaccessor.analyses.poisson_regression import poisson_regression
from epiaccessor.analyses.pool import pool
from epiaccessor.analyses.propensity_weighted import propensity_weighted
from epiaccessor.analyses.rate import rate
from epiaccessor.analyses.rate_ratio import rate_ratio
from epiaccessor.analyses.relative_risk import relative_risk
from epiaccessor.analyses.relative_risk_from_counts import relative_risk_from_counts
from epiaccessor.analyses.risk import risk
from epiaccessor.analyses.risk_at import risk_at
from epiaccessor.analyses.risk_difference import risk_difference
from epiaccessor.analyses.sample_size import sample_size
from epiaccessor.analyses.standardized import standardized
from epiaccessor.analyses.stratified import stratified
from epiaccessor.analyses.subgroups import subgroups
from epiaccessor.analyses.table_one import table_one
from epiaccessor.analyses.trend import trend
from epiaccessor.errors import EpiError, EpiWarning
from epiaccessor.files.read import read_linelist
from epiaccessor.inputs.arguments.survey import Survey
from epiaccessor.reporting.paper.publish import report, table
from epiaccessor.reporting.plots.dose import dose_plot
from epiaccessor.reporting.plots.flow import flow_plot
from epiaccessor.reporting.plots.forest import forest_plot
from epiaccessor.reporting.plots.love import balance_plot
from epiaccessor.reporting.plots.volcano import volcano_plot
from epiaccessor.reporting.sentences import interpret
from epiaccessor.reporting.summary import summary
from epiaccessor.results.combine import combine
from epiaccessor.results.tidy import tidy

# The accessor is made of the functions above, so it comes last.
from epiaccessor import accessor  # noqa: F401  # isort: skip

__version__ = "0.4.0"

__all__ = [
    "EpiError",
    "EpiWarning",
    "Survey",
    "attributable_fraction",
    "balance",
    "balance_plot",
    "combine",
    "crosstab",
    "datasets",
    "dose_plot",
    "dose_response",
    "e_value",
    "exclude",
    "flow_plot",
    "forest_plot",
    "from_estimates",
    "impute",
    "incidence_plot",
    "indicators",
    "interaction",
    "interpret",
    "odds_ratio",
    "poisson_regression",
    "pool",
    "propensity_weighted",
    "rate",
    "rate_ratio",
    "read_linelist",
    "relative_risk",
    "relative_risk_from_counts",
    "report",
    "risk",
    "risk_at",
    "risk_difference",
    "sample_size",
    "standardized",
    "stratified",
    "subgroups",
    "summary",
    "table",
    "table_one",
    "tidy",
    "trend",
    "volcano_plot",
]

if not _typing.TYPE_CHECKING:  # A type checker would take this as leave to use any name.

    def __getattr__(name: str) -> _typing.NoReturn:
        raise keywords.unknown_call("epiaccessor", name, __all__)
