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
    relative_risk,
    risk_difference,
)
from epiaccessor.api.regression import poisson_regression
from epiaccessor.errors import EpiError, EpiWarning

__version__ = "0.1.0"

__all__ = [
    "EpiError",
    "EpiWarning",
    "attributable_fraction",
    "crosstab",
    "datasets",
    "odds_ratio",
    "poisson_regression",
    "relative_risk",
    "relative_risk_from_counts",
    "risk_difference",
    "sample_size",
    "stratified",
]
