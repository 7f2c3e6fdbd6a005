"""Every phrase that a result's `note` column can hold. docs/results.md explains them to users."""

from collections.abc import Iterable
from enum import Enum, StrEnum
from functools import cache
from typing import Self

SEPARATOR = "; "
# Where a crude analysis and a model share a row, a note on only one of them begins with these.
CRUDE_ONLY, ADJUSTED_ONLY = "crude: ", "adjusted: "

Aspect = Enum("Aspect", ["ESTIMATE", "INTERVAL", "TEST"])
ESTIMATE, INTERVAL, TEST = Aspect.ESTIMATE, Aspect.INTERVAL, Aspect.TEST
_CAUTION, _ROUTINE = True, False
_ADJUSTED = "mh poisson"
_METHODS = frozenset({"crude", "mh", "poisson"})  # that a note may concern


class Note(StrEnum):
    """A fallback that was taken, the reason for a NaN, or a warning.

    Each has a number, its text, the aspect that it qualifies, whether it is a caution, the methods
    or measures that it concerns (empty for all), and any other wording for a paper. A caution
    changes what an estimate means, so every sentence repeats it. A routine note only names a
    method. Saved results know a note by its number, which must never change or be used again.
    """

    number: int
    qualifies: Aspect
    is_caution: bool
    concerns: list[str]
    wording: str

    def __new__(
        cls,
        number: int,
        text: str,
        aspect: Aspect,
        is_caution: bool,
        concerns: str = "",
        wording: str = "",
    ) -> Self:
        note = str.__new__(cls, text)
        note._value_ = text
        note.number = number
        note.qualifies = aspect
        note.is_caution = is_caution
        note.concerns = concerns.split()
        note.wording = wording
        return note

    # How the columns were read
    REFERENCE_BY_ORDER = (
        1,
        "reference chosen by order (see reference=)",
        ESTIMATE,
        _CAUTION,
        "",
        "the reference level was chosen only by its order",
    )
    REFERENCE_OVERRULED = (
        2,
        "reference= also applied to a column with its own unexposed level",
        ESTIMATE,
        _CAUTION,
        "",
        "the reference given for all is not this column's unexposed level",
    )
    ONLY_BLANKS = 3, "only one value and blanks (see blank_as_no=)", ESTIMATE, _CAUTION
    NON_CASES_POOLED = (
        4,
        "several values counted as non-cases (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "several different values were counted as non-cases",
    )
    SPELLINGS_MERGED = (
        5,
        "different spellings read as one level",
        ESTIMATE,
        _CAUTION,
        "",
        "different spellings were read as one level",
    )
    LEVEL_MAY_BE_MISSING = (
        6,
        "level may be a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "this level may be a code for missing",
    )
    OUTCOME_MAY_BE_MISSING = (
        7,
        "a non-case value may be a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "a value counted as a non-case may be a code for missing",
    )
    STRATUM_MAY_BE_MISSING = (
        8,
        "a stratum may be a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "one stratum may be a code for missing",
    )
    COVARIATE_MAY_BE_MISSING = (
        9,
        "a covariate holds a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "a covariate holds a code for missing",
    )
    MAY_BE_CODES = (
        10,
        "outcome read as a count of events, but may hold codes (see case=)",
        ESTIMATE,
        _CAUTION,
        "",
        "the outcome was read as a count of events, but its numbers may be codes",
    )
    MAY_MEAN_CENSORED = (
        11,
        "the case may mean censored (see case=)",
        ESTIMATE,
        _CAUTION,
        "",
        "the value counted as the event may mean censored",
    )
    CASE_CONTROL = (
        12,
        "a case-control study gives no risks (see odds_ratio)",
        ESTIMATE,
        _CAUTION,
        "",
        "the people seem to be cases and controls, who give no risks or rates",
    )
    NON_CASES_LACK_TIME = (
        13,
        "most non-cases have no follow-up time",
        ESTIMATE,
        _CAUTION,
        "",
        "most people without an event have no follow-up time, so the figures are too high",
    )
    CASES_LACK_TIME = (
        14,
        "most cases have no follow-up time",
        ESTIMATE,
        _CAUTION,
        "",
        "most people with an event have no follow-up time, so the figures may be far out",
    )

    # Empty margins and cells
    NO_ROWS = 15, "no complete rows", ESTIMATE, _CAUTION
    NO_EXPOSED = 16, "nobody exposed", ESTIMATE, _CAUTION
    NO_UNEXPOSED = 17, "nobody unexposed", ESTIMATE, _CAUTION
    NO_CASES = 18, "no cases", ESTIMATE, _CAUTION, "", "there were no cases"
    ALL_CASES = 19, "everyone is a case", ESTIMATE, _ROUTINE
    NO_EXPOSED_CASES = 20, "no exposed cases", ESTIMATE, _CAUTION, "", "there were no exposed cases"
    NO_UNEXPOSED_CASES = (
        21,
        "no unexposed cases",
        ESTIMATE,
        _CAUTION,
        "",
        "there were no unexposed cases",
    )
    FULL_ARM = 22, "everyone in one arm is a case", ESTIMATE, _ROUTINE

    # Crude fallbacks
    CORRECTED = (
        23,
        "zero-cell correction added",
        ESTIMATE,
        _CAUTION,
        "crude",
        "the crude figures include a zero-cell correction",
    )
    SCORE = 24, "score interval", INTERVAL, _ROUTINE, "crude"
    DIFFERENCE_SCORE = 25, "score interval for the rate difference", INTERVAL, _ROUTINE, "ird"
    NO_WALD = 26, "Wald interval undefined", INTERVAL, _ROUTINE, "crude"
    EXACT = 27, "exact test", TEST, _ROUTINE, "crude"
    DISAGREES = (
        28,
        "interval and test disagree",
        TEST,
        _CAUTION,
        "crude",
        "the interval and the test disagree",
    )

    OVERDISPERSED = (
        29,
        "repeated events make the errors too small (see poisson_regression(time=))",
        INTERVAL,
        _CAUTION,
        "",
        "the events vary more than Poisson counts, so the intervals and p-values overstate the "
        "precision",
    )

    # Strata
    STRATIFIER = (
        30,
        "exposure is a stratifier",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "there is no adjusted estimate, as the exposure is a stratifier",
    )
    NO_SHARED_STRATA = (
        31,
        "no stratum holds both arms",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "there is no adjusted estimate, as no stratum holds both arms",
    )
    MOST_TAKE_NO_PART = (
        32,
        "most people take no part: their strata hold one arm",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "most people take no part in the adjusted estimate, as their strata hold only one arm",
    )
    MH_EMPTY_CELL = (
        33,
        "strata with both arms leave a cell empty",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "the strata that hold both arms lack cases or non-cases",
    )
    MH_SCORE = 34, "MH score interval", INTERVAL, _ROUTINE, "mh"
    MH_NO_WALD = 35, "MH Wald interval undefined", INTERVAL, _ROUTINE, "mh"
    MH_EXACT = 36, "MH exact test", TEST, _ROUTINE, "mh"
    MH_DISAGREES = (
        37,
        "MH interval and test disagree",
        TEST,
        _CAUTION,
        "mh",
        "the adjusted interval and test disagree",
    )
    NO_HOMOGENEITY = 38, "homogeneity not testable", TEST, _ROUTINE, "mh"
    HOMOGENEITY_SCORE = 39, "homogeneity score test", TEST, _ROUTINE, "mh ratio_of_rr ratio_of_irr"
    HOMOGENEITY_PARTIAL = 40, "homogeneity test leaves out thin strata", TEST, _ROUTINE, "mh"
    HOMOGENEITY_UNRELIABLE = (
        41,
        "thin strata: homogeneity test unreliable",
        TEST,
        _CAUTION,
        "mh",
        "the strata are too thin for a reliable test of heterogeneity",
    )
    HOMOGENEITY_CORRECTED = (
        42,
        "homogeneity test adds 0.5 to strata with an empty cell",
        TEST,
        _ROUTINE,
        "mh",
    )
    NO_CONFOUNDING = 43, "confounding not measurable", ESTIMATE, _ROUTINE, "mh"

    # Poisson regression
    SEPARATION = (
        44,
        "Poisson not estimable: separation",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "the Poisson model has no finite estimate",
    )
    COLLINEAR = 45, "Poisson not estimable: exposure collinear with covariates", ESTIMATE, _CAUTION
    NOT_CONVERGED = 46, "Poisson did not converge", ESTIMATE, _CAUTION, _ADJUSTED
    POISSON_NO_INTERVAL = 47, "Poisson interval undefined", INTERVAL, _CAUTION, "poisson"
    POISSON_DIFFERS = (
        48,
        "Poisson and MH estimates differ",
        ESTIMATE,
        _CAUTION,
        _ADJUSTED,
        "the Poisson cross-check disagrees with Mantel-Haenszel",
    )
    INTERVALS_DIFFER = (
        49,
        "only one of the MH and Poisson intervals holds 1",
        INTERVAL,
        _CAUTION,
        _ADJUSTED,
        "only one of the Mantel-Haenszel and Poisson intervals includes 1",
    )
    SMALL_STRATA = (
        50,
        "small strata: Poisson interval too narrow",
        INTERVAL,
        _CAUTION,
        "poisson",
        "with such small strata the Poisson interval is too narrow",
    )
    FEW_IN_A_CELL = (
        51,
        "few cases or non-cases: Poisson interval too narrow",
        INTERVAL,
        _CAUTION,
        "poisson",
        "with so few cases or non-cases the Poisson interval is too narrow",
    )
    REDUNDANT_COVARIATES = 52, "redundant covariate terms left out", ESTIMATE, _ROUTINE
    CASELESS_PATTERNS = 53, "covariate patterns with no cases add nothing", ESTIMATE, _ROUTINE

    # Attributable fractions
    COMMON_RATIO = (
        54,
        "thin strata: population fraction from the MH ratio",
        ESTIMATE,
        _CAUTION,
        "",
        "as the strata are thin, the population fraction takes one ratio for all",
    )
    FRACTION_DISAGREES = (
        55,
        "population fraction interval and test disagree",
        TEST,
        _CAUTION,
        "",
        "the population fraction's interval and the test disagree",
    )
    SUBSTITUTED = (
        56,
        "population fraction interval from the risk ratio's limits",
        INTERVAL,
        _ROUTINE,
        "af_population",
    )

    # Sample size
    LESS_POWER = (
        57,
        "expected count under 5: the exact test will have less power than stated",
        TEST,
        _CAUTION,
    )

    # Models
    SCORE_TEST = 58, "p from the model without the exposure", TEST, _ROUTINE
    SMALL_SAMPLE = (
        59,
        "small-sample interval",
        INTERVAL,
        _ROUTINE,
        "rr irr odds_ratio ratio_of_rr ratio_of_irr reri risk rate",
    )
    SMALL_SAMPLE_DIFFERENCE = (
        60,
        "small-sample interval for the difference",
        INTERVAL,
        _ROUTINE,
        "rd",
    )
    ONE_CLUSTER = (
        61,
        "an arm lies in one cluster",
        INTERVAL,
        _CAUTION,
        "",
        "there is no interval, as an arm lies in one cluster",
    )
    TIMELESS_CASES = (
        62,
        "cases with no follow-up time left out",
        ESTIMATE,
        _CAUTION,
        "",
        "cases with no follow-up time were left out",
    )
    MAY_BE_TOTALS = (
        63,
        "rows may be totals, and robust errors need one for each person (see rate_ratio)",
        INTERVAL,
        _CAUTION,
        "",
        "the rows may be totals, for which robust errors are wrong",
    )
    LOGISTIC_COLLINEAR = 64, "not estimable: exposure collinear with covariates", ESTIMATE, _CAUTION
    LOGISTIC_FAILED = 65, "not estimable: the logistic model has no finite fit", ESTIMATE, _CAUTION
    CONSTANT = 66, "exposure has one value", ESTIMATE, _CAUTION
    VALUE_MAY_BE_MISSING = (
        67,
        "a value may be a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "one of the values may be a code for missing",
    )
    FEW_DF = (
        93,
        "under 4 degrees of freedom",
        INTERVAL,
        _CAUTION,
        "",
        "with under 4 degrees of freedom, the interval and the test are only rough",
    )
    RARE_AND_CLUSTERED = (
        94,
        "few cases in strong clusters: the interval may be too narrow",
        INTERVAL,
        _CAUTION,
        "",
        "the cases are few and strongly clustered, so the interval may be too narrow",
    )
    DESIGN_EFFECT_TEST = 95, "p from the score test with one design effect", TEST, _ROUTINE
    FITTED_ABOVE_1 = (
        96,
        "a fitted risk is above 1 (see standardized)",
        ESTIMATE,
        _CAUTION,
        "",
        "some fitted Poisson risks exceed 100%, which standardisation avoids",
    )
    # Only releases up to 0.3.0 wrote this note.
    RISK_ABOVE_1 = (
        68,
        "a fitted risk is above 1: the trend is not log-linear",
        ESTIMATE,
        _CAUTION,
        "",
        "the fitted risk passes 100%, so one ratio for each step fits poorly",
    )

    # Logistic regression, and matched sets
    FIRTH = 99, "Firth's penalty", ESTIMATE, _ROUTINE
    PENALTY_OUTWEIGHS = (
        100,
        "a cell expects under half a person: Firth's estimate may be far out",
        ESTIMATE,
        _CAUTION,
        "",
        "a cell expects under half a person, so the penalised estimate may be far out",
    )
    SADDLEPOINT_TEST = 101, "p from the saddlepoint test", TEST, _ROUTINE
    CONSTANT_IN_SETS = (
        102,
        "exposure constant within matched sets",
        ESTIMATE,
        _CAUTION,
        "",
        "there is no estimate, as the exposure does not vary within any set of cases and controls",
    )
    SEPARATED_SETS = (
        103,
        "every discordant set points one way",
        ESTIMATE,
        _CAUTION,
        "",
        "every set that bears on the estimate points the same way",
    )
    FEW_SETS = (
        104,
        "under 5 informative cases for each term: the estimate may be too far from 1",
        ESTIMATE,
        _CAUTION,
        "",
        "with under 5 informative cases for each term, the estimate may be too far from 1",
    )
    COVARIATES_MATCHED = (
        105,
        "covariate terms that are constant within sets left out",
        ESTIMATE,
        _ROUTINE,
    )
    EFFECTIVE_ODDS = 106, "score interval on effective counts for the odds", INTERVAL, _ROUTINE

    # Curves
    FEW_FOR_A_CURVE = (
        112,
        "under 50 cases or non-cases: the curve is rough",
        ESTIMATE,
        _CAUTION,
        "",
        "with under 50 cases or non-cases, the curve and its limits are only rough",
    )
    EXTRAPOLATED = (
        113,
        "dose or reference outside the observed doses",
        ESTIMATE,
        _CAUTION,
        "",
        "the curve is extrapolated beyond the doses that were observed",
    )
    DOSE_NOT_ESTIMABLE = 114, "not estimable: no doses near this one", ESTIMATE, _CAUTION
    ONLY_A_LINE = (
        115,
        "the doses allow only a straight line",
        ESTIMATE,
        _CAUTION,
        "",
        "these people's doses allow only a straight line",
    )
    CURVE_NOT_TESTABLE = 116, "curve not testable", TEST, _ROUTINE

    # Margins
    SKEWED_AT_MARGIN = 107, "skewness-corrected interval at the margin", INTERVAL, _ROUTINE

    # Subgroups and interaction
    SUBGROUP_MAY_BE_MISSING = (
        69,
        "a subgroup may be a missing code (see na_values=)",
        ESTIMATE,
        _CAUTION,
        "",
        "one subgroup may be a code for missing",
    )
    NO_INTERACTION_TEST = 70, "interaction not testable", TEST, _ROUTINE
    INTERACTION_PARTIAL = (
        71,
        "interaction test leaves out subgroups with no finite estimate",
        TEST,
        _ROUTINE,
        "",
        "the test leaves out the subgroups that it cannot compare",
    )
    EMPTY_GROUP = 72, "one of the four groups has no cases", ESTIMATE, _CAUTION
    PROTECTIVE = (
        73,
        "a factor is protective, so RERI misleads (see reference=)",
        ESTIMATE,
        _CAUTION,
        "reri",
        "RERI misleads here, as a factor is protective on its own",
    )

    # Single risks and rates, and descriptions
    NO_TIME = 74, "no follow-up time", ESTIMATE, _CAUTION, "", "there was no follow-up time"
    ONE_UNIT = (
        75,
        "too few clusters for an interval",
        INTERVAL,
        _CAUTION,
        "",
        "there is no interval, as the people lie in too few clusters",
    )
    NO_DESIGN_EFFECT = (
        76,
        "design effect not estimable",
        INTERVAL,
        _CAUTION,
        "",
        "the data show no variation, so the interval cannot allow for clustering",
    )
    FEW_VALUES = (
        77,
        "taken as a measurement, despite few whole values (see categorical=)",
        ESTIMATE,
        _CAUTION,
        "",
        "these few whole numbers may be codes, whose mean says nothing (see categorical=)",
    )
    FEW_AMOUNTS = 78, "few whole values, taken as amounts (see categorical=)", ESTIMATE, _ROUTINE

    # Follow-up that ends early, and propensity weights
    CENSORED_POOLED = (
        79,
        "several values counted as censored (see competing=)",
        ESTIMATE,
        _CAUTION,
        "",
        "several different values were counted as censored",
    )
    PAST_FOLLOW_UP = (
        80,
        "past an arm's last follow-up",
        ESTIMATE,
        _CAUTION,
        "",
        "the time lies past the last follow-up of an arm, whose risk is then unknown",
    )
    CENSORING_PREDICTED = (
        97,
        "the covariates predict censoring",
        ESTIMATE,
        _CAUTION,
        "",
        "the covariates predict who was censored, which biases the risks if they also predict "
        "the outcome",
    )
    EFFECTIVE_RATIO = 81, "score interval on effective counts", INTERVAL, _ROUTINE, "rr"
    EFFECTIVE_RATE = 98, "exact interval on effective counts", INTERVAL, _ROUTINE
    EFFECTIVE_DIFFERENCE = (
        82,
        "score interval on effective counts for the difference",
        INTERVAL,
        _ROUTINE,
        "rd",
    )
    EFFECTIVE_TEST = 83, "p from the score test on effective counts", TEST, _ROUTINE
    NO_OVERLAP = (
        84,
        "not estimable: the covariates predict the exposure perfectly",
        ESTIMATE,
        _CAUTION,
        "",
        "no weights can balance the arms, as the covariates predict the exposure perfectly",
    )
    NO_COUNTERPART = (
        85,
        "covariates predict some people's exposure perfectly (see target=)",
        ESTIMATE,
        _CAUTION,
        "",
        "the covariates predict some people's exposure perfectly, so the other arm "
        "cannot represent them",
    )
    POOR_OVERLAP = (
        86,
        "poor overlap: the weights more than halve the effective sample",
        ESTIMATE,
        _CAUTION,
        "",
        "overlap is poor, as the weights more than halve the effective sample",
    )
    IMBALANCE = (
        87,
        "a standardised difference stays over 0.1",
        ESTIMATE,
        _CAUTION,
        "",
        "a standardised difference stays over 0.1 after weighting",
    )

    # Imputed data
    STACKED_IMPUTATIONS = (
        117,
        "stacked imputations: everyone counted several times (see pool)",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputations were analysed as one data set, so everyone was counted several times",
    )
    UNEQUAL_IMPUTATIONS = 118, "the imputations hold different numbers of rows", ESTIMATE, _CAUTION
    OUTCOME_LEFT_OUT = (
        119,
        "outcome left out of the imputation",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputation left out the outcome or its follow-up, which biases the estimate",
    )
    EXPOSURE_LEFT_OUT = (
        120,
        "exposure left out of the imputation",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputation left out the exposure, so some confounding remains",
    )
    COVARIATE_LEFT_OUT = (
        128,
        "covariate left out of the imputation",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputation left out a covariate, so some confounding remains",
    )
    IMPUTED_AS_ALIKE = (
        121,
        "the imputation allowed for no interaction (see impute(by=))",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputation allowed for no interaction, which makes the groups look too alike",
    )
    IMPUTED_AS_LINEAR = (
        122,
        "the imputation allowed for no curve",
        ESTIMATE,
        _CAUTION,
        "",
        "the imputation took every relation as linear, which can bias a model with a spline",
    )
    IMPUTED_AS_INDEPENDENT = (
        123,
        "the imputation allowed for no clusters",
        INTERVAL,
        _CAUTION,
        "",
        "the imputation took the people as independent, so the interval may be too narrow",
    )
    NOT_POOLED = (
        124,
        "not pooled: an imputation has no finite estimate or error",
        ESTIMATE,
        _CAUTION,
        "",
        "an estimate could not be pooled, as an imputation gave none that is finite",
    )
    THIN_FOR_POOLING = (
        125,
        "thin data: Rubin's rules are only rough",
        INTERVAL,
        _CAUTION,
        "",
        "the data are thin, so the pooled interval and test are only rough",
    )
    FEW_IMPUTATIONS = (
        126,
        "fewer imputations than 100 times fmi (see impute(m=))",
        INTERVAL,
        _CAUTION,
        "",
        "with so much information missing, more imputations are needed for a stable interval",
    )
    TEST_NOT_POOLED = 127, "joint test not pooled: an imputation has none", TEST, _ROUTINE

    # Notes that name columns or values, in place of the braces
    LINEAR_CODES = (
        88,
        "{} taken as linear, despite few whole values (see categorical=)",
        ESTIMATE,
        _ROUTINE,
    )
    CODES_ANALYSED = 89, "{} analysed as a real value", ESTIMATE, _CAUTION
    TAKEN_AS_CENSORED = (
        90,
        "{} counted as censoring (see competing=)",
        ESTIMATE,
        _CAUTION,
        "",
        'follow-up that ended in "{}" was counted as censored',
    )
    SPELT_LIKE_AN_EVENT = (
        91,
        "{} counted as a non-case, though spelt like an event",
        ESTIMATE,
        _CAUTION,
        "",
        '"{}" was counted as a non-case, though it is spelt almost like an event',
    )
    REPEATED_PEOPLE = (
        92,
        "{} repeats, but each row counted as a person",
        ESTIMATE,
        _CAUTION,
        "",
        'the identifier "{}" repeats, but each row was counted as a person',
    )
    REPEATED_KNOTS = 110, "{} had repeated knots, which were dropped", ESTIMATE, _ROUTINE
    TOO_FEW_KNOTS = (
        111,
        "{} had under 3 distinct knots, and so entered linearly",
        ESTIMATE,
        _CAUTION,
        "",
        '"{}" had too few distinct knots for a spline, and so entered linearly',
    )
    LONELY_SETS = 108, "{} with no case or no control left out", ESTIMATE, _ROUTINE
    CONCORDANT_SETS = 109, "{} alike in the exposure", ESTIMATE, _ROUTINE

    def naming(self, subject: object) -> str:
        """Put a column or value in place of the braces. It must not hold the notes' separator."""
        return self.format(str(subject).replace(SEPARATOR, ", "))


# These cautions mean nothing to a reader who does not see both an interval and its test.
ON_DISAGREEMENT = frozenset({Note.DISAGREES, Note.MH_DISAGREES, Note.FRACTION_DISAGREES})
# These say nothing of a p-value, and so concern only a reader who sees the interval.
ON_INTERVAL_ALONE = frozenset({Note.INTERVALS_DIFFER, Note.RARE_AND_CLUSTERED})
# These name the test that gave an estimate's p-value, in place of the usual one.
ON_CHOICE_OF_TEST = frozenset(
    {
        Note.EXACT,
        Note.MH_EXACT,
        Note.SCORE_TEST,
        Note.DESIGN_EFFECT_TEST,
        Note.SADDLEPOINT_TEST,
        Note.EFFECTIVE_TEST,
    }
)


class Remark(str):
    """A phrase that a user has written in the `note` column. It is passed on, but never read."""


@cache
def declaration(phrase: str) -> Note | None:
    """Return the note that a phrase came from, or None if only another release has it."""
    phrase = phrase.removeprefix(CRUDE_ONLY).removeprefix(ADJUSTED_ONLY)
    endings = {note.removeprefix("{}"): note for note in Note if note.startswith("{}")}
    named = (note for ending, note in endings.items() if phrase.endswith(ending))
    return next((note for note in Note if note == phrase), next(named, None))


@cache
def for_a_paper(phrase: str) -> str:
    """Return a note's wording for a paper, with any column or value that the phrase names."""
    note = declaration(phrase)
    if note is None or not note.wording:
        return phrase
    subject = phrase.removesuffix(note.removeprefix("{}"))
    return note.wording.format(subject)


def within(scope: str, phrases: Iterable[str]) -> list[str]:
    """Return the notes of one of the two analyses in a row, or all if the scope is empty."""
    other = {CRUDE_ONLY: ADJUSTED_ONLY, ADJUSTED_ONLY: CRUDE_ONLY}.get(scope)
    return [x.removeprefix(scope) for x in phrases if not (other and x.startswith(other))]


def bears_on(phrase: str, *keys: str, any_method: bool = False) -> bool:
    """Whether a phrase concerns the methods or measures with these keys, or else any method."""
    note = declaration(phrase)
    if note is None or not note.concerns:
        return True
    if any_method and not _METHODS.isdisjoint(note.concerns):
        return True
    return not set(keys).isdisjoint(note.concerns)
