"""`survey=`: the columns that describe how a sample was drawn."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, get_args

from epiaccessor.errors import EpiError, listing

Lonely = Literal["error", "certainty", "adjust"]


@dataclass(frozen=True)
class Survey:
    """The columns that describe how a survey's sample was drawn, to be given as `survey=`.

    Parameters
    ----------
    weights
        The column of sampling or inverse-probability weights. A row with 0 is outside the analysis,
        but inside the design.
    psu
        The column of primary sampling units, whose labels are nested in the strata. Without it,
        each row is a unit of its own.
    strata
        The column of sampling strata.
    lonely
        How to treat a stratum with one PSU, as in R's survey package: "error"; "certainty", in
        which it adds no variance; or "adjust", in which its PSU is centred at the grand mean.
    subset
        A yes/no column that marks the subpopulation to analyse. The other people stay in the
        design, which they would not if their rows were dropped.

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
