"""The intervals, tests and adaptations that an estimate may have. Each declares its own words."""

from epiaccessor.results.words import (
    IF_SPARSE,
    Adaptation,
    AssociationTest,
    HeterogeneityTest,
    Inference,
    IntervalProcedure,
    Procedure,
)
from epiaccessor.stats.thresholds import (
    MIN_CASES_PER_TERM,
    MIN_CELL_FOR_LOGISTIC,
    MIN_NON_CASES_FOR_RATIO,
    MIN_WIDENING,
)

_IF_INEXACT = "where the data were sparse or the p-value very small"
_EFFECTIVE_COUNTS = (
    "Effective counts are those of a simple random sample that would give an arm's risk as "
    "precisely, after any correction for small samples or few cases."
)
_ONE_DESIGN_EFFECT = (
    "Where an arm had too few cases to show its own variance, both arms took one design effect, "
    "from a pooled intraclass correlation, with the clusters less 2 as degrees of freedom."
)
_DONNER_KLAR = ("Donner and Klar (2000)",)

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

ROBUST_ON_LOG_SCALE = IntervalProcedure("a robust (sandwich) interval on the log scale")
WALD_ON_LOG_SCALE = IntervalProcedure("Wald's interval on the log scale", code="wl", option="wald")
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
MIETTINEN_NURMINEN_BY_NAME = IntervalProcedure(
    MIETTINEN_NURMINEN.name, MIETTINEN_NURMINEN.references, "mi", option="mn"
)
LAUD_AT_MARGIN = IntervalProcedure(
    LAUD.name,
    LAUD.references,
    "lm",
    "where skewed counts put the verdict in doubt",
    "The skewness-corrected interval was used only where it did not rule out a margin that the "
    "plain one did.",
    is_ours=True,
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
MOVER = IntervalProcedure("Zou's MOVER interval", ("Zou (2008)",))
MOVER_OF_RISKS = IntervalProcedure(
    MOVER.name,
    MOVER.references,
    "mo",
    "where a skewed risk needed wider limits",
    "MOVER joined each risk's limits on the logit scale, widened by any small-sample correction.",
    is_ours=True,
)
WILSON = IntervalProcedure("Wilson's interval", ("Wilson (1927)",), form="wilson")
MODIFIED_WILSON = IntervalProcedure(
    "Brown, Cai and DasGupta's (2001) modified Wilson interval",
    ("Brown, Cai and DasGupta (2001)",),
    "mw",
    "where there were 3 cases or non-cases at most",
)
CLOPPER_PEARSON = IntervalProcedure(
    "Clopper and Pearson's exact interval", ("Clopper and Pearson (1934)",), "cx", option="exact"
)
GARWOOD = IntervalProcedure("the exact Poisson interval", ("Garwood (1936)",))
KORN_GRAUBARD = IntervalProcedure(
    "Korn and Graubard's interval",
    ("Korn and Graubard (1998)",),
    code="kg",
    reason="where nobody had been censored",
)
LAUD_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{LAUD.name} on effective counts",
    LAUD.references,
    "el",
    IF_SPARSE,
    _EFFECTIVE_COUNTS,
    is_ours=True,
)
WILSON_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{WILSON.name} on effective counts",
    WILSON.references,
    explanation=_EFFECTIVE_COUNTS,
    is_ours=True,
    form="wilson",
)
GARWOOD_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{GARWOOD.name} on effective counts",
    GARWOOD.references,
    "eg",
    IF_SPARSE,
    "A rate's effective count is the Poisson count that would give it as precisely.",
    is_ours=True,
)
LAUD_WITH_DESIGN_EFFECT = IntervalProcedure(
    f"{LAUD.name} with Donner and Klar's (2000) design effect",
    LAUD.references + _DONNER_KLAR,
    "di",
    "where an arm's outcomes showed no variance",
    _ONE_DESIGN_EFFECT,
    is_ours=True,
)
CORNFIELD_ON_EFFECTIVE_COUNTS = IntervalProcedure(
    f"{CORNFIELD.name} on effective counts",
    CORNFIELD.references,
    "ce",
    "where an arm's outcomes showed no variance",
    "An odds ratio of 0 or infinity took its limit from counts that were divided by one design "
    "effect for both arms.",
    is_ours=True,
)
FIRTH = IntervalProcedure(
    "Firth's (1993) penalty and profile-likelihood limits",
    ("Firth (1993)", "Heinze and Schemper (2002)"),
    "fp",
    IF_SPARSE,
    "A logistic model took Firth's penalty if the exposure was separated, a cell held under "
    f"{MIN_CELL_FOR_LOGISTIC} people, or there were under {MIN_CASES_PER_TERM} cases or controls "
    "for each term.",
)
SKOVGAARD_LIMIT = IntervalProcedure(
    "the limit of Skovgaard's (1987) saddlepoint test",
    ("Skovgaard (1987)",),
    "sl",
    "where an odds ratio was 0 or infinite",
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
INVERTED_MOVER = AssociationTest(
    "the test that corresponds to MOVER's interval",
    MOVER.references,
    "mt",
    "where that interval was used",
)
WALD_OF_RATIO = AssociationTest("Wald's test of the ratio")
WALD_TEST = AssociationTest("Wald's test")
PENALISED_LIKELIHOOD_RATIO = AssociationTest(
    "the penalised likelihood-ratio test", ("Heinze and Schemper (2002)",), "pl", IF_SPARSE
)
SKOVGAARD = AssociationTest(
    "Skovgaard's (1987) saddlepoint test",
    SKOVGAARD_LIMIT.references,
    "sk",
    "where the counts were too few or too skewed for that",
)
SADDLEPOINT = AssociationTest(
    "a saddlepoint score test", ("Lugannani and Rice (1980)",), "sp", _IF_INEXACT
)
SADDLEPOINT_IN_DESIGN = AssociationTest(
    "a saddlepoint score test with a working variance",
    SADDLEPOINT.references,
    "sd",
    _IF_INEXACT,
    "The saddlepoint test's working variance allows for any weights, overdispersion and "
    "intraclass correlation.",
    is_ours=True,
)
DONNER_KLAR = AssociationTest(
    "a score test with Donner and Klar's (2000) design effect",
    _DONNER_KLAR,
    "dk",
    "where an arm had very few cases",
    _ONE_DESIGN_EFFECT,
    is_ours=True,
)
SCORE_ON_EFFECTIVE_COUNTS = AssociationTest(
    "a score test on effective counts",
    LAUD.references,
    "es",
    _IF_INEXACT,
    _EFFECTIVE_COUNTS,
    is_ours=True,
)
GART = AssociationTest(
    "Gart's (1985) score test",
    ("Gart (1985)",),
    "ga",
    "where small counts did not bear that test out",
    "Gart's score was computed on effective counts, which allow for any covariates and design.",
    is_ours=True,
)

# Tests of all the terms of a curve, or of all but its line

JOINT_SCORE = AssociationTest("the generalised score test", ("Boos (1992)",))
JOINT_SADDLEPOINT = AssociationTest(
    "the generalised score test with a saddlepoint check",
    (*JOINT_SCORE.references, *SADDLEPOINT.references),
    "js",
    "where few cases carried it",
    "The saddlepoint check tests the spline's strongest combination of terms, "
    "with a working variance for any design.",
    is_ours=True,
)
JOINT_WALD = AssociationTest("Wald's joint test", code="jw")

# Tests that strata or subgroups are alike

COCHRAN_Q = HeterogeneityTest("Cochran's Q", ("Cochran (1954)",))
BRESLOW_DAY_TARONE = HeterogeneityTest(
    "the Breslow-Day-Tarone test", ("Breslow and Day (1980)", "Tarone (1985)")
)
SCORE_OF_STRATA = HeterogeneityTest(
    "a score test", code="hs", reason="where that overstated a difference"
)
GART_OF_SUBGROUPS = HeterogeneityTest(f"{GART.name} of the crude ratios", GART.references)
SCORE_OF_RATE_RATIOS = HeterogeneityTest("a score test of the crude rate ratios")
BRESLOW_DAY_OF_SUBGROUPS = HeterogeneityTest(
    f"{BRESLOW_DAY_TARONE.name} of the crude ratios", BRESLOW_DAY_TARONE.references
)
PLAIN_WALD_OF_SUBGROUPS = HeterogeneityTest("Wald's test", code="pw")
SCORE_OF_MODELS = HeterogeneityTest("a score test", code="sm", reason=IF_SPARSE)
SCORE_WITH_SKEWNESS = HeterogeneityTest(
    "a skewness-corrected score test",
    code="ss",
    reason=IF_SPARSE,
    explanation="The score of a subgroup in which a cell expected under one person was corrected "
    "for the skewness of its table.",
    is_ours=True,
)
WALD_OF_SUBGROUPS = HeterogeneityTest("a robust Wald test", code="sw")
STEPWISE = HeterogeneityTest(
    "stepwise t tests joined by Lancaster's (1961) method, with Gart's (1985) score for any thin "
    "subgroup",
    ("Lancaster (1961)", "Gart (1985)"),
    code="st",
    reason="in small samples",
    explanation="Each step compares a subgroup with the mean of the more precise ones.",
    is_ours=True,
)

# Adaptations

SMALL_SAMPLE = Adaptation(
    "Bell and McCaffrey's (2002) small-sample correction",
    ("Bell and McCaffrey (2002)", "Pustejovsky and Tipton (2018)"),
    code="cr",
    reason=f"where it widened an interval by over {MIN_WIDENING - 1:.0%}",
    df_are="Satterthwaite's",
)
ADDED_NON_CASES = Adaptation(
    "the variance of two more non-cases",
    code="nc",
    explanation=f"Where an arm of mostly cases had under {MIN_NON_CASES_FOR_RATIO} non-cases, the "
    "variance of two more non-cases was added.",
    is_ours=True,
)
WITHIN_STRATA = Adaptation(
    "centring within the sampling strata",
    code="ws",
    explanation="The corrected totals were centred within the sampling strata, without counting "
    "their leverage twice.",
    is_ours=True,
)
LEVERAGE_OF_ARMS = Adaptation(
    "the leverages of the arms alone",
    code="ar",
    explanation="In the small-sample correction of a weighted or censored risk, a cluster's "
    "leverage was its share of the arm's weight.",
    is_ours=True,
)
KISHS_SIZE = Adaptation(
    "Kish's effective size",
    ("Kish (1965)",),
    code="ki",
    explanation="Where the cases were too few to show their variance, the interval rests on "
    "Kish's effective sample size.",
    is_ours=True,
)
CAPPED_SIZE = Adaptation(
    "a cap on the effective size",
    ("Kish (1965)",),
    code="cs",
    explanation="An arm's effective size was capped at what its people, their weights and any "
    "censoring could support.",
    is_ours=True,
)
ONE_DESIGN_EFFECT = Adaptation(
    "one design effect for both arms",
    _DONNER_KLAR,
    code="de",
    explanation=_ONE_DESIGN_EFFECT,
    is_ours=True,
)
LOPSIDED_STRATA = Adaptation(
    "an allowance for lopsided strata",
    code="ls",
    explanation="Where a few unexposed people stood for a stratum of many exposed, the population "
    "fraction's variance was at least what one more case and non-case among them would give.",
    is_ours=True,
)
WIDER_THAN_LEVINS = Adaptation(
    "limits wider than Levin's",
    code="lw",
    explanation="Levin's limits were moved out, to allow for the errors of the exposed share and "
    "of any strata.",
    is_ours=True,
)
NEARER_LIMIT = Adaptation(
    "a limit from the saddlepoint test",
    SKOVGAARD.references,
    code="nl",
    explanation="Where a cell expected under half a person and the penalised interval left out 1, "
    "its limit nearer 1 was that of the saddlepoint test.",
    is_ours=True,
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

# Pooling over imputations

RUBIN = Adaptation(
    "Rubin's (1987) rules",
    ("Rubin (1987)", "Barnard and Rubin (1999)"),
    code="ru",
    is_of_pooling=True,
)
POOLED_T = AssociationTest(
    "the t test of the pooled estimate", code="pt", reason="after imputation", is_of_pooling=True
)
POOLED_WALD = IntervalProcedure(
    WALD.name, code="pi", reason="after imputation", form="wald", is_of_pooling=True
)
POOLED_ON_LOG_SCALE = IntervalProcedure(
    WALD_ON_LOG_SCALE.name, code="po", reason="after imputation", is_of_pooling=True
)
POOLED_WILSON = IntervalProcedure(
    f"{WILSON.name} on the pooled variance",
    WILSON.references,
    "pn",
    "after imputation",
    "A pooled risk has Wilson's interval for the simple random sample that would give it as "
    "precisely, with the t quantile of the pooling.",
    is_of_pooling=True,
    is_ours=True,
)

PENALISED_IMPUTATIONS = Adaptation(
    "Firth's (1993) penalty in some imputations",
    FIRTH.references,
    code="pf",
    explanation=FIRTH.explanation,
)
# These change an estimate or its standard error, and not only its limits.
_OF_STANDARD_ERRORS = (
    SMALL_SAMPLE,
    ADDED_NON_CASES,
    WITHIN_STRATA,
    LEVERAGE_OF_ARMS,
    LOPSIDED_STRATA,
    ZERO_CELL_CORRECTION,
    COMMON_RATIO,
)
# What a pooled estimate says of each procedure that an imputation's estimate had
AFTER_POOLING: dict[Procedure, Procedure] = {each: each for each in _OF_STANDARD_ERRORS}
AFTER_POOLING[FIRTH] = PENALISED_IMPUTATIONS

# What the regressions share
ROBUST_INFERENCE = Inference(ROBUST, ROBUST_WALD, thin_test=SADDLEPOINT)
LIKELIHOOD_INFERENCE = Inference(WALD, WALD_TEST)
