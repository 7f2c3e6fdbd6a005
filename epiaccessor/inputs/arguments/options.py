"""The statistical options, with their defaults."""

import math
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Literal, get_args

from epiaccessor.errors import EpiError, listing
from epiaccessor.stats.propensity import Target

ModelInterval = Literal["auto", "wald"]
OddsInterval = Literal[ModelInterval, "score"]
IntervalMethod = Literal[OddsInterval, "scas"]
TwoRisksInterval = Literal[IntervalMethod, "mn"]
RiskInterval = Literal[OddsInterval, "exact"]
AnyInterval = Literal[TwoRisksInterval, RiskInterval]
Effect = Literal["rr", "odds_ratio"]
TestMethod = Literal["auto", "chi2", "exact"]
PoissonEngine = Literal["auto", "statsmodels", "vectorized", False]

_SUITS = {
    "score": "The score interval is for risks and comparisons from counts of independent people.",
    "scas": "Laud's interval is for comparing risks or rates, from counts of independent people.",
    "mn": "Miettinen and Nurminen's interval is for comparing risks, from counts of independent "
    "people.",
    "exact": "The exact interval is for a single binomial risk.",
}


@dataclass(frozen=True)
class Options:
    confidence: float = 0.95
    ci: AnyInterval = "auto"
    correction: float = 0.0
    test: TestMethod = "auto"
    p_adjust: str | None = "fdr_bh"
    poisson: PoissonEngine = "auto"
    tolerance: float = 0.10
    target: Target = "everyone"
    effect: Effect = "rr"
    margin: tuple[float, ...] = ()  # one for non-inferiority, or two for equivalence
    progress: bool = True

    def __post_init__(self) -> None:
        if not (is_number(self.confidence) and 0 < self.confidence < 1):
            percent = is_number(self.confidence) and 1 < self.confidence < 100
            raise EpiError(
                f"confidence={self.confidence!r} must be a proportion between 0 and 1. "
                f"Use confidence={self.confidence / 100 if percent else 0.95:g}."
            )
        for name, usual in ("correction", 0.5), ("tolerance", 0.1):
            value = getattr(self, name)
            if not (is_number(value) and value >= 0):
                raise EpiError(f"{name}={value!r} must be a number, 0 or more, such as {usual}.")
        _check_choice("ci", self.ci, get_args(AnyInterval))
        _check_choice("test", self.test, get_args(TestMethod))
        _check_choice("poisson", self.poisson, get_args(PoissonEngine))
        _check_choice("target", self.target, get_args(Target))
        _check_choice("effect", self.effect, get_args(Effect))
        _check_choice("progress", self.progress, (True, False))
        if self.p_adjust not in (None, "fdr_bh"):
            from statsmodels.stats.multitest import multitest_alias

            _check_choice("p_adjust", self.p_adjust, (None, *multitest_alias))

    def check_interval(self, call: str, methods: object) -> None:
        """Refuse an interval that other calls have, but this one does not."""
        if self.ci not in (choices := get_args(methods)):
            fix = f"Choose from {listing(choices, 40)}."
            raise EpiError(f"{call} has no ci={self.ci!r}. {fix} {_SUITS[self.ci]}")

    @property
    def ci_of_counts(self) -> AnyInterval:
        """The interval that was asked for. A margin asks for Miettinen and Nurminen's."""
        return "mn" if self.margin and self.ci == "auto" else self.ci

    @property
    def one_sided_level(self) -> float:
        """The level of a one-sided test that agrees with a limit of the interval."""
        return (1 - float(self.confidence)) / 2

    @property
    def unusual(self) -> str:
        """The non-default options that no column or note shows, for a report's methods."""
        chosen = {"ci": self.ci in _SUITS, "test": self.test == "exact"}
        chosen["p_adjust"] = self.p_adjust not in (None, "fdr_bh")
        return ", ".join(f"{name}={getattr(self, name)}" for name, is_so in chosen.items() if is_so)

    @property
    def z(self) -> float:
        """The normal quantile of a two-sided interval."""
        return -NormalDist().inv_cdf((1 - float(self.confidence)) / 2)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise EpiError(f"{name}={value!r} is not an option. Choose from {listing(choices, 40)}.")
