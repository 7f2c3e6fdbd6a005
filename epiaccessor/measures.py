"""Each measure, declared once: its names, null value, scale, columns and wording.

The result layer takes its column names from here, and so do the displays.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from epiaccessor.notes import Note


class Method(NamedTuple):
    """A way to estimate a measure: the columns of its test, and its notes."""

    key: str  # as in `forest_plot(estimates=)`
    short: str
    name: str
    way: str  # "adjusted by ..."
    p: str = "p_value"
    q: str = "q_value"
    score: Note = Note.SCORE
    no_wald: Note = Note.NO_WALD
    exact: Note = Note.EXACT
    disagrees: Note = Note.DISAGREES


CRUDE = Method("crude", "Crude", "Crude", "")
MH = Method(
    *("mh", "MH", "Mantel-Haenszel", "the Mantel-Haenszel method", "p_mh", "q_mh"),
    *(Note.MH_SCORE, Note.MH_NO_WALD, Note.MH_EXACT, Note.MH_DISAGREES),
)
POISSON = Method("poisson", "Poisson", "Poisson", "Poisson regression", exact=Note.SCORE_TEST)
STANDARDIZED = Method(
    "standardized",
    "Standardised",
    "Standardised",
    "standardisation over a logistic model",
    exact=Note.SCORE_TEST,
)
TREND = Method(
    "trend", "Trend", "Poisson trend", "Poisson regression on a linear term", exact=Note.SCORE_TEST
)
METHODS = (CRUDE, MH, POISSON, STANDARDIZED, TREND)


class Wording(NamedTuple):
    """How a methods paragraph names an estimate's intervals and tests: the usual, and the other."""

    wald: str
    score: str = ""
    test: str = ""
    exact: str = ""
    homogeneity: str = ""


@dataclass(frozen=True, eq=False)
class Measure:
    short: str
    name: str
    scale: Literal["ratio", "percent", "number"]
    columns: Mapping[Method, str]  # each stands for three: itself, `_low` and `_high`
    wording: Mapping[Method, Wording] = field(default_factory=dict)
    of: str = "risk"  # what is higher or lower
    also: tuple[str, ...] = ()  # its other columns
    score: Note | None = None  # the note of its score interval, if that is not its method's

    @property
    def null(self) -> float:
        """The value that means no association."""
        return 1 if self.scale == "ratio" else 0

    @property
    def plural(self) -> str:
        return re.sub(r"(?=,| per |$)", "s", self.name, count=1).replace("ys", "ies")


def with_limits(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in ("", "_low", "_high"))


_PEARSON = "Pearson's chi-square test", "Fisher's exact test"
_COCHRAN = "the Cochran-Mantel-Haenszel test", "the exact conditional test"
_MIETTINEN = "Miettinen and Nurminen's score interval"
_ROBUST = Wording(
    "a robust (sandwich) interval", "", "the robust Wald test", "a saddlepoint score test"
)

STANDARDIZED_RISKS = "risk_exposed_std", "risk_unexposed_std"
TREND_COLUMNS = "per", "cases", "n"
RISK_RATIO = Measure(
    "RR",
    "Risk ratio",
    "ratio",
    {CRUDE: "rr", MH: "rr_mh", POISSON: "rr_poisson", STANDARDIZED: "rr_std", TREND: "rr_trend"},
    {
        CRUDE: Wording("Katz's interval", "Koopman's score interval", *_PEARSON),
        MH: Wording("Greenland and Robins' interval", _MIETTINEN, *_COCHRAN, "Cochran's Q"),
        **dict.fromkeys([POISSON, STANDARDIZED, TREND], _ROBUST),
    },
    also=("confounding", "poisson_agrees", "poisson_engine", *STANDARDIZED_RISKS, *TREND_COLUMNS),
)
ODDS_RATIO = Measure(
    "OR",
    "Odds ratio",
    "ratio",
    {CRUDE: "odds_ratio", MH: "odds_ratio_mh"},
    {
        CRUDE: Wording("Woolf's interval", "Cornfield's score interval", *_PEARSON),
        MH: Wording(
            *("the Robins-Breslow-Greenland interval", "Sato's score interval", *_COCHRAN),
            "the Breslow-Day-Tarone test",
        ),
    },
    of="odds",
)
NUMBER_NEEDED = {CRUDE: "nnt", MH: "nnt_mh"}
RISK_DIFFERENCE = Measure(
    "RD",
    "Risk difference",
    "percent",
    {CRUDE: "rd", MH: "rd_mh", STANDARDIZED: "rd_std"},
    {
        CRUDE: Wording("Wald's interval", "Newcombe's score interval", *_PEARSON),
        MH: Wording("Sato's interval", _MIETTINEN, *_COCHRAN),
        STANDARDIZED: _ROBUST._replace(test=""),
    },
    also=tuple(
        name + end
        for name in NUMBER_NEEDED.values()
        for end in ("", "_low", "_high", "_opposite", "_direction")
    ),
)


def _fraction(
    short: str, name: str, column: str, wording: Mapping[Method, Wording], score: Note | None = None
) -> Measure:
    """A fraction has one column, which is adjusted if the row's `adjusted` says so."""
    return Measure(
        short,
        name,
        "percent",
        {CRUDE: column, MH: column},
        wording,
        also=("adjusted",),
        score=score,
    )


_FROM_RATIO = {
    method: Wording(f"{own.wald} for the risk ratio", f"{own.score} for it", own.test, own.exact)
    for method, own in RISK_RATIO.wording.items()
    if own.score
}
_DELTA = Wording("an interval by the delta method", "the risk ratio's limits in Levin's formula")
AF_EXPOSED = _fraction("AF exposed", "Attributable fraction, exposed", "af_exposed", _FROM_RATIO)
AF_POPULATION = _fraction(
    "AF population",
    "Attributable fraction, population",
    "af_population",
    {CRUDE: _DELTA, MH: _DELTA},
    Note.SUBSTITUTED,
)
EFFICACY = _fraction("Efficacy", "Efficacy", "efficacy", _FROM_RATIO)
# The first two describe a harmful exposure, and the third a protective one.
FRACTIONS = (AF_EXPOSED, AF_POPULATION, EFFICACY)

RATE_COUNTS = "cases_exposed", "time_exposed", "cases_unexposed", "time_unexposed"
RATES = "rate_exposed", "rate_unexposed"
COUNT = "count"  # in `case`, if the outcome is a number of events
_BINOMIAL = "a chi-square score test", "the exact binomial test"
RATE_RATIO = Measure(
    "IRR",
    "Rate ratio",
    "ratio",
    {CRUDE: "irr", MH: "irr_mh", POISSON: "irr_poisson"},
    {
        CRUDE: Wording("Wald's interval", "the score interval", *_BINOMIAL),
        MH: Wording(
            "Greenland and Robins' interval", "the score interval", *_COCHRAN, "Cochran's Q"
        ),
        POISSON: _ROBUST,
    },
    of="rate",
    also=(*RATE_COUNTS, *RATES),
)
RATE_DIFFERENCE = Measure(
    "IRD",
    "Rate difference",
    "number",
    {CRUDE: "ird"},
    {CRUDE: Wording("Wald's interval", "an interval from each rate's score limits")},
    of="rate",
    score=Note.DIFFERENCE_SCORE,
)

JOINT_GROUPS = "neither", "exposure_only", "modifier_only", "both"
JOINT_COUNTS = tuple(f"{count}_{group}" for group in JOINT_GROUPS for count in ("cases", "n"))
JOINT_RISKS = tuple(f"risk_{group}" for group in JOINT_GROUPS)
JOINT_RATIOS = tuple(f"rr_{group}" for group in JOINT_GROUPS[1:])
RATIO_OF_RATIOS = Measure(
    "Ratio of RRs",
    "Ratio of risk ratios",
    "ratio",
    {POISSON: "ratio_of_rr"},
    {POISSON: _ROBUST},
    also=(*JOINT_COUNTS, *JOINT_RISKS, *with_limits(*JOINT_RATIOS)),
)
RERI = Measure(
    "RERI",
    "Relative excess risk due to interaction",
    "number",
    {POISSON: "reri"},
    {POISSON: Wording("Zou's MOVER interval")},
)

# A row that holds several is plotted and put in words by the first.
MEASURES = (
    *FRACTIONS,
    RISK_RATIO,
    ODDS_RATIO,
    RISK_DIFFERENCE,
    RATE_RATIO,
    RATE_DIFFERENCE,
    RATIO_OF_RATIOS,
    RERI,
)

# The columns that belong to no one measure.
NAMES = ("outcome", "case", "exposure", "level", "reference")
COUNTS = ("cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed")
SUBGROUP_NAMES = ("subgroup", "subgroup_level")
MODIFIER_NAMES = ("modifier", "modifier_level", "modifier_reference")
E_VALUES = ("e_value", "e_value_limit")
SAMPLING = ("clustered_by", "weighted_by", "sampled_within")
SETTINGS = ("adjusted_for", *SAMPLING, "method_options", "confidence")
SHARED = (
    *(*NAMES, *COUNTS, *SETTINGS, *E_VALUES),
    *("n_missing", "risk_exposed", "risk_unexposed", "n_strata", "p_homogeneity", "note"),
    *("estimate", "stratum", "weight_share", "p_interaction"),
    *(name for method in METHODS for name in (method.p, method.q)),
)
# The values of `estimate` in `stratified`, after "stratum".
POOLED = {"crude": CRUDE, "mantel-haenszel": MH, "poisson": POISSON}

COLUMNS = frozenset(SHARED).union(*(with_limits(*m.columns.values()) + m.also for m in MEASURES))
