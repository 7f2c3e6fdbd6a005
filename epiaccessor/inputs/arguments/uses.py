"""What an analysis declares that it uses. Its signature must have exactly those arguments."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

# The arguments that name columns
Role = Literal[
    "exposure",
    "columns",
    "median",
    "outcome",
    "time",
    "strata",
    "covariates",
    "categorical",
    "splines",
    "cluster",
    "survey",
    "matched",
    "subgroups",
    "modifier",
    "by",
    "weights",
]
# The arguments that say what values mean, and those that choose the statistics
Option = Literal[
    "reference",
    "case",
    "competing",
    "na_values",
    "blank_as_no",
    "good_outcome",
    "effect",
    "margin",
    "confidence",
    "ci",
    "correction",
    "test",
    "p_adjust",
    "poisson",
    "tolerance",
    "target",
    "progress",
]

# Most analyses use these together.
COMPARISON: tuple[Role, ...] = ("exposure", "outcome", "by", "weights")
MODEL: tuple[Role, ...] = ("strata", "covariates", "categorical", "splines", "cluster", "survey")
MEANINGS: tuple[Option, ...] = ("reference", "case", "na_values", "blank_as_no")
INFERENCE: tuple[Option, ...] = ("confidence", "ci", "p_adjust", "progress")


@dataclass(frozen=True)
class Uses:
    roles: tuple[Role, ...]
    options: tuple[Option, ...]
    has_censoring: bool = False  # whether `time` says when follow-up ended, and is not for rates
    needs_time: bool = False
    fits_curves: bool = False  # if so, an exposure must be a measurement
    needs_a_cohort: bool = True  # False if the analysis suits a case-control study

    def check_signature(self, call: str, parameters: Iterable[str]) -> None:
        """Refuse a function that accepts a shared argument which it does not declare."""
        shared = {*get_args(Role), *get_args(Option)}
        accepted = shared.intersection(parameters)
        declared = {*self.roles, *self.options}
        if accepted - declared:
            raise TypeError(
                f"{call} accepts {sorted(accepted - declared)}, which its analysis does not use. "
                "Remove that from the signature, or make the estimator use it and declare it."
            )
        if declared - accepted:
            raise TypeError(
                f"{call} declares {sorted(declared - accepted)}, which its signature lacks."
            )
