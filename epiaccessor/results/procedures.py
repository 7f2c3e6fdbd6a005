"""The intervals, tests and adaptations that an estimate may have. Each declares its own words."""

from epiaccessor.results.words import (
    IF_SPARSE,
    Adaptation,
    AssociationTest,
    HeterogeneityTest,
    Inference,
    IntervalProcedure,
)
from epiaccessor.stats.thresholds import MIN_NON_CASES_FOR_RATIO, MIN_WIDENING, TAIL

_IF_INEXACT = "where the data were too sparse, or the p-value too small, for that approximation"
_EFFECTIVE_COUNTS = (
    "Effective counts are those of a simple random sample that would give an arm's risk as "
    "precisely."
)

# Intervals from a standard error

WALD = IntervalProcedure("Wald's interval", code="wa", form="wald", option="wald")
KATZ = IntervalProcedure("Katz's interval", ("Katz and others (1978)",), form="wald")
GREENLAND_ROBINS = IntervalProcedure(
    "Greenland and Robins' interval", ("Greenland and Robins (1985)",), form="wald"
)
SATO = IntervalProcedure("Sato's interval", ("Sato (1989)",), form="wald")
WOOLF = IntervalProcedure("Woolf's interval", ("Woolf (1955)",), form="wald")
ROBINS_BRESLOW_GREENLAND = IntervalProcedure(
    "the Robins-Breslow-Greenland interval", ("Robins, Breslow and Greenland (1986)",), form="wald"
)
DELTA_METHOD = IntervalProcedure("an interval by the delta method", form="wald")
ROBUST = IntervalProcedure("a robust (sandwich) interval", form="wald")

# Other intervals

LAUD = IntervalProcedure(
    "Laud's (2017) skewness-corrected score interval",
    ("Laud (2017)",),
    "la",
    IF_SPARSE,
    option="scas",
)
KOOPMAN = IntervalProcedure(
    "Koopman's score interval", ("Koopman (1984)",), "ko", IF_SPARSE, option="score"
)
MIETTINEN_NURMINEN = IntervalProcedure(
    "Miettinen and Nurminen's score interval",
    ("Miettinen and Nurminen (1985)",),
    "mn",
    IF_SPARSE,
    option="score",
)
NEWCOMBE = IntervalProcedure(
    "Newcombe's score interval", ("Newcombe (1998)",), "ne", IF_SPARSE, option="score"
)
CORNFIELD = IntervalProcedure(
    "Cornfield's score interval", ("Cornfield (1956)",), "co", IF_SPARSE, option="score"
)
SATO_SCORE = IntervalProcedure(
    "Sato's score interval", ("Sato (1990)",), "sa", IF_SPARSE, option="score"
)
RATE_SCORE = IntervalProcedure("the score interval", code="rs", reason=IF_SPARSE, option="score")
EACH_RATES_SCORE = IntervalProcedure(
    "an interval from each rate's score limits",
    ("Newcombe (1998)",),
    "er",
    IF_SPARSE,
    option="score",
)
LEVIN = IntervalProcedure(
    "the risk ratio's limits in Levin's formula", ("Levin (1953)", "Daly (1998)"), "le", IF_SPARSE
)
MOVER = IntervalProcedure(
    "Zou's MOVER interval", ("Zou (2008)",), "mo", "where a skewed risk needed wider limits"
)
WILSON = IntervalProcedure("Wilson's interval", ("Wilson (1927)",), form="wilson")
GARWOOD = IntervalProcedure("the exact Poisson interval", ("Garwood (1936)",))
KORN_GRAUBARD = IntervalProcedure(
    "Korn and Graubard's interval",
    ("Korn and Graubard (1998)",),
    code="kg",
    reason="where nobody had been censored",
)
LAUD_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{LAUD.name} on effective counts", LAUD.references, "el", IF_SPARSE, _EFFECTIVE_COUNTS
)
WILSON_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{WILSON.name} on effective counts",
    WILSON.references,
    explanation=_EFFECTIVE_COUNTS,
    form="wilson",
)

# Tests of no association

PEARSON = AssociationTest("Pearson's chi-square test")
FISHER = AssociationTest("Fisher's exact test", code="fi", reason=_IF_INEXACT, option="exact")
COCHRAN_MANTEL_HAENSZEL = AssociationTest(
    "the Cochran-Mantel-Haenszel test", ("Cochran (1954)", "Mantel and Haenszel (1959)")
)
EXACT_CONDITIONAL = AssociationTest(
    "the exact conditional test", code="ec", reason=_IF_INEXACT, option="exact"
)
RATE_SCORE_TEST = AssociationTest("a chi-square score test")
EXACT_BINOMIAL = AssociationTest(
    "the exact binomial test", code="eb", reason=_IF_INEXACT, option="exact"
)
MANTEL_TREND = AssociationTest("Mantel's test for trend", ("Mantel (1963)",))
ROBUST_WALD = AssociationTest("the robust Wald test")
ROBUST_WALD_OF_RATIO = AssociationTest("the robust Wald test of the ratio")
WALD_OF_RATIO = AssociationTest("Wald's test of the ratio")
SADDLEPOINT = AssociationTest(
    "a saddlepoint score test", ("Lugannani and Rice (1980)",), "sp", _IF_INEXACT
)
SCORE_ON_EFFECTIVE_COUNTS = AssociationTest(
    "a score test on effective counts", LAUD.references, "es", _IF_INEXACT, _EFFECTIVE_COUNTS
)
GART = AssociationTest(
    "Gart's (1985) score test", ("Gart (1985)",), "ga", "where small counts did not bear that out"
)

# Tests that strata or subgroups are alike

COCHRAN_Q = HeterogeneityTest("Cochran's Q", ("Cochran (1954)",))
BRESLOW_DAY_TARONE = HeterogeneityTest(
    "the Breslow-Day-Tarone test", ("Breslow and Day (1980)", "Tarone (1985)")
)
SCORE_OF_STRATA = HeterogeneityTest(
    "a score test", code="hs", reason="where that overstated a difference"
)
GART_OF_SUBGROUPS = HeterogeneityTest(f"{GART.name} of the crude ratios", GART.references)
WALD_OF_SUBGROUPS = HeterogeneityTest("a robust Wald test", code="sw")
STEPWISE = HeterogeneityTest(
    "stepwise t tests joined by Lancaster's (1961) method, with Gart's (1985) score for any thin "
    "subgroup",
    ("Lancaster (1961)", "Gart (1985)"),
    code="st",
    reason="in small samples",
)

# Adaptations

SMALL_SAMPLE = Adaptation(
    "Bell and McCaffrey's (2002) small-sample correction",
    ("Bell and McCaffrey (2002)",),
    code="cr",
    reason=f"where that widens an interval by over {MIN_WIDENING - 1:.0%}",
)
ADDED_NON_CASES = Adaptation(
    "the variance of two more non-cases",
    code="nc",
    explanation=f"Where an arm of mostly cases had under {MIN_NON_CASES_FOR_RATIO} non-cases, the "
    "variance of two more was added to the small-sample correction.",
)
KISHS_SIZE = Adaptation(
    "Kish's effective size",
    ("Kish (1965)",),
    code="ki",
    explanation="Where the cases were too few to show a risk's variance, its interval rests on "
    "Kish's effective sample size.",
)
CAPPED_SIZE = Adaptation(
    "a cap on the effective size",
    ("Kish (1965)",),
    code="cs",
    explanation="An arm's effective size was capped at what its people, their weights and any "
    "censoring could support.",
)
CAPPED_P = Adaptation(
    f"a cap at {TAIL}",
    code="cp",
    explanation=f"Where the score test would have raised a p-value above {TAIL}, it is given as "
    f"{TAIL}.",
)
ZERO_CELL_CORRECTION = Adaptation(
    "a zero-cell correction",
    code="ze",
    explanation="A constant was added to the cells of crude tables with an empty cell.",
)
COMMON_RATIO = Adaptation(
    "one ratio for all strata",
    ("Miettinen (1974)", "Greenland (1987)"),
    code="or",
    explanation="Where the strata were too thin to standardise, the population fraction is "
    "Miettinen's, from the Mantel-Haenszel ratio.",
)

# What the regressions share
ROBUST_INFERENCE = Inference(ROBUST, ROBUST_WALD, thin_test=SADDLEPOINT)
