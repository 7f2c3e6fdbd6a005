"""The measures and methods that several analyses or displays refer to."""

import math
import re
from typing import Literal, NamedTuple

from epiaccessor.notes import Note


class Measure(NamedTuple):
    key: str  # as in the `measure` column of `tidy`
    short: str
    name: str
    scale: Literal["ratio", "percent", "rate", "number"]
    of: str = "risk"  # the quantity that is higher or lower in the exposed
    compares: bool = True  # False for the risk or rate of one group

    @property
    def null(self) -> float:
        """The value that means no association, or NaN if nothing is compared."""
        return math.nan if not self.compares else 1 if self.scale == "ratio" else 0

    @property
    def plural(self) -> str:
        return re.sub(r"(?= among | per |$)", "s", self.name, count=1).replace("ys", "ies")


RISK_RATIO = Measure("rr", "RR", "Risk ratio", "ratio")
ODDS_RATIO = Measure("odds_ratio", "OR", "Odds ratio", "ratio", of="odds")
RISK_DIFFERENCE = Measure("rd", "RD", "Risk difference", "percent")
RATE_RATIO = Measure("irr", "IRR", "Rate ratio", "ratio", of="rate")
AF_EXPOSED = Measure(
    "af_exposed", "AF exposed", "Attributable fraction among the exposed", "percent"
)
AF_POPULATION = Measure(
    "af_population", "AF population", "Population attributable fraction", "percent"
)
EFFICACY = Measure("efficacy", "Prevented fraction", "Prevented fraction", "percent")
# The first two fractions describe a harmful exposure, and the third a protective one.
FRACTIONS = (AF_EXPOSED, AF_POPULATION, EFFICACY)


class Method(NamedTuple):
    """A way to estimate a measure, with the column of its test and the notes on its fallbacks."""

    key: str  # as in the `method` column of `tidy`, and in `forest_plot(estimates=)`
    short: str
    name: str
    phrase: str  # which follows "adjusted by" in a methods paragraph
    p_column: str = "p_value"
    score_interval: Note = Note.SCORE
    no_wald: Note = Note.NO_WALD
    exact_test: Note = Note.SCORE_TEST
    disagrees: Note = Note.DISAGREES


CRUDE = Method("crude", "Crude", "Crude", "", exact_test=Note.EXACT)
MH = Method(
    *("mh", "MH", "Mantel-Haenszel", "the Mantel-Haenszel method", "p_mh"),
    *(Note.MH_SCORE, Note.MH_NO_WALD, Note.MH_EXACT, Note.MH_DISAGREES),
)
POISSON = Method("poisson", "Poisson", "Poisson", "Poisson regression")
STANDARDIZED = Method(
    "standardized", "Standardised", "Standardised", "standardisation over a logistic model"
)
TREND = Method("trend", "Trend", "Poisson trend", "Poisson regression on a linear term")
METHODS = (CRUDE, MH, POISSON, STANDARDIZED, TREND)
# Propensity weights answer another question for each target population.
IPW = "ipw"
WEIGHTED = {
    "everyone": Method(
        IPW, "Weighted", "Inverse probability weights", "inverse probability weighting"
    ),
    "exposed": Method(
        IPW,
        "Weighted to the exposed",
        "Weights for the exposed",
        "propensity weighting to the exposed",
    ),
    "overlap": Method(IPW, "Overlap-weighted", "Overlap weights", "overlap weighting"),
}


class Wording(NamedTuple):
    """What a methods paragraph calls an estimate's intervals and tests."""

    interval: str
    score_interval: str = ""
    test: str = ""
    exact_test: str = ""
    homogeneity_test: str = ""
    scas: str = ""  # the score interval where that is corrected for skewness
    correction: str = ""  # the name of a model's small-sample correction


PEARSON_TESTS = "Pearson's chi-square test", "Fisher's exact test"
COCHRAN_TESTS = "the Cochran-Mantel-Haenszel test", "the exact conditional test"
LAUD = "Laud's (2017) skewness-corrected score interval"
MIETTINEN = "Miettinen and Nurminen's score interval"
CR2 = "Bell and McCaffrey's (2002) small-sample correction"
ROBUST = Wording(
    "a robust (sandwich) interval",
    "",
    "the robust Wald test",
    "a saddlepoint score test",
    correction=CR2,
)
