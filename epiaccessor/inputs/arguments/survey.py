"""`survey=`: the columns that describe how a sample was drawn."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, get_args

from epiaccessor.errors import EpiError, listing
from epiaccessor.glossary.lookup import with_parameters

Lonely = Literal["error", "certainty", "adjust"]


@dataclass(frozen=True)
class Survey:
    """The columns that describe how a survey's sample was drawn, to be given as `survey=`.

    {parameters}

    See Also
    --------
    risk : A prevalence, with its design-based interval.
    relative_risk : Crude and adjusted prevalence ratios.
    propensity_weighted : Propensity weights that are fitted for you.

    References
    ----------
    Lumley (2004)
        R's survey package, whose variances these agree with.

    Examples
    --------
    >>> from epiaccessor import Survey
    >>> Survey("WTMEC2YR", psu="SDMVPSU", strata="SDMVSTRA")
    Survey(weights='WTMEC2YR', psu='SDMVPSU', strata='SDMVSTRA', lonely='error', subset=None)
    """

    weights: Hashable
    psu: Hashable = None
    strata: Hashable = None
    lonely: Lonely = "error"
    subset: Hashable = None

    def __post_init__(self) -> None:
        if self.weights is None:
            raise EpiError(
                "Survey needs a column of weights. If all people count alike, use cluster=, or "
                "make a column of ones."
            )
        if not isinstance(self.lonely, str) or self.lonely not in get_args(Lonely):
            choices = listing(get_args(Lonely))
            raise EpiError(f"lonely={self.lonely!r} is not an option. Choose from {choices}.")

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return self.weights, self.psu, self.strata, self.subset


Survey.__doc__ = with_parameters(Survey)
