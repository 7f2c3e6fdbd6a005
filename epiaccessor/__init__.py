"""Risk ratios for pandas. Importing the package registers the `df.epi` accessor.

The names in `__all__`, `epiaccessor.datasets` and `epiaccessor.dask` are public. All other modules
are internal.
"""

from epiaccessor import (
    accessor,  # noqa: F401
    datasets,
)
from epiaccessor.api.calculators import relative_risk_from_counts, sample_size
from epiaccessor.api.detail import crosstab, stratified
from epiaccessor.api.measures import (
    attributable_fraction,
    odds_ratio,
    rate_ratio,
    relative_risk,
    risk_difference,
)
from epiaccessor.api.modification import interaction, subgroups
from epiaccessor.api.regression import poisson_regression, standardized, trend
from epiaccessor.api.sensitivity import e_value
from epiaccessor.arguments.survey import Survey
from epiaccessor.display.forest import forest_plot
from epiaccessor.display.sentences import interpret
from epiaccessor.display.summary import summary
from epiaccessor.display.volcano import volcano_plot
from epiaccessor.errors import EpiError, EpiWarning
from epiaccessor.files.read import read_linelist
from epiaccessor.paper.publish import report, table

__version__ = "0.2.0"

__all__ = [
    "EpiError",
    "EpiWarning",
    "Survey",
    "attributable_fraction",
    "crosstab",
    "datasets",
    "e_value",
    "forest_plot",
    "interaction",
    "interpret",
    "odds_ratio",
    "poisson_regression",
    "rate_ratio",
    "read_linelist",
    "relative_risk",
    "relative_risk_from_counts",
    "report",
    "risk_difference",
    "sample_size",
    "standardized",
    "stratified",
    "subgroups",
    "summary",
    "table",
    "trend",
    "volcano_plot",
]
