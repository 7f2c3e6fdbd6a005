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


class Note(StrEnum):
    """A fallback that was taken, the reason for a NaN, or a warning.

    Each has its text, the aspect that it qualifies, whether it is a caution, the methods or
    measures that it concerns (empty for all), and any other wording for a paper. A caution changes
    what an estimate means, so every sentence repeats it. A routine note only names a method.
    """

    qualifies: Aspect
    is_caution: bool
    concerns: list[str]
    wording: str

    def __new__(
        cls, text: str, aspect: Aspect, is_caution: bool, concerns: str = "", wording: str = ""
    ) -> Self:
        note = str.__new__(cls, text)
        note._value_, note.qualifies, note.is_caution = text, aspect, is_caution
        note.concerns, note.wording = concerns.split(), wording
        return note

    # fmt: off
    # How the columns were read
    REFERENCE_BY_ORDER = ("reference chosen by order (see reference=)", ESTIMATE, _CAUTION, "",
        "the reference level was chosen only by its order")
    REFERENCE_OVERRULED = ("reference= also applied to a column with its own unexposed level",
        ESTIMATE, _CAUTION, "", "the reference given for all is not this column's unexposed level")
    ONLY_BLANKS = "only one value and blanks (see blank_as_no=)", ESTIMATE, _CAUTION
    NON_CASES_POOLED = ("several values counted as non-cases (see na_values=)", ESTIMATE, _CAUTION,
        "", "several different values were counted as non-cases")
    SPELLINGS_MERGED = ("different spellings read as one level", ESTIMATE, _CAUTION, "",
        "different spellings were read as one level")
    LEVEL_MAY_BE_MISSING = ("level may be a missing code (see na_values=)", ESTIMATE, _CAUTION, "",
        "this level may be a code for missing")
    OUTCOME_MAY_BE_MISSING = ("a non-case value may be a missing code (see na_values=)", ESTIMATE,
        _CAUTION, "", "a value counted as a non-case may be a code for missing")
    STRATUM_MAY_BE_MISSING = ("a stratum may be a missing code (see na_values=)", ESTIMATE,
        _CAUTION, _ADJUSTED, "one stratum may be a code for missing")
    COVARIATE_MAY_BE_MISSING = ("a covariate holds a missing code (see na_values=)", ESTIMATE,
        _CAUTION, "", "a covariate holds a code for missing")
    MAY_BE_CODES = ("outcome read as a count of events, but may hold codes (see case=)", ESTIMATE,
        _CAUTION, "", "the outcome was read as a count of events, but its numbers may be codes")
    MAY_MEAN_CENSORED = ("the case may mean censored (see case=)", ESTIMATE, _CAUTION, "",
        "the value counted as the event may mean censored")
    CASE_CONTROL = ("a case-control study gives no risks (see odds_ratio)", ESTIMATE, _CAUTION, "",
        "the people seem to be cases and controls, who give no risks or rates")
    NON_CASES_LACK_TIME = ("most non-cases have no follow-up time", ESTIMATE, _CAUTION, "",
        "most people without an event have no follow-up time, so the figures are too high")
    CASES_LACK_TIME = ("most cases have no follow-up time", ESTIMATE, _CAUTION, "",
        "most people with an event have no follow-up time, so the figures may be far out")

    # Empty margins and cells
    NO_ROWS = "no complete rows", ESTIMATE, _CAUTION
    NO_EXPOSED = "nobody exposed", ESTIMATE, _CAUTION
    NO_UNEXPOSED = "nobody unexposed", ESTIMATE, _CAUTION
    NO_CASES = "no cases", ESTIMATE, _CAUTION, "", "there were no cases"
    ALL_CASES = "everyone is a case", ESTIMATE, _ROUTINE
    NO_EXPOSED_CASES = "no exposed cases", ESTIMATE, _CAUTION, "", "there were no exposed cases"
    NO_UNEXPOSED_CASES = ("no unexposed cases", ESTIMATE, _CAUTION, "",
        "there were no unexposed cases")
    FULL_ARM = "everyone in one arm is a case", ESTIMATE, _ROUTINE

    # Crude fallbacks
    CORRECTED = ("zero-cell correction added", ESTIMATE, _CAUTION, "crude",
        "the crude figures include a zero-cell correction")
    SCORE = "score interval", INTERVAL, _ROUTINE, "crude"
    DIFFERENCE_SCORE = "score interval for the rate difference", INTERVAL, _ROUTINE, "ird"
    NO_WALD = "Wald interval undefined", INTERVAL, _ROUTINE, "crude"
    EXACT = "exact test", TEST, _ROUTINE, "crude"
    DISAGREES = ("interval and test disagree", TEST, _CAUTION, "crude",
        "the interval and the test disagree")

    OVERDISPERSED = (
        "repeated events make the errors too small (see poisson_regression(time=))",
        INTERVAL, _CAUTION, "",
        "the events vary more than Poisson counts, so the intervals and p-values overstate the "
        "precision")

    # Strata
    STRATIFIER = ("exposure is a stratifier", ESTIMATE, _CAUTION, _ADJUSTED,
        "there is no adjusted estimate, as the exposure is a stratifier")
    NO_SHARED_STRATA = ("no stratum holds both arms", ESTIMATE, _CAUTION, _ADJUSTED,
        "there is no adjusted estimate, as no stratum holds both arms")
    MOST_TAKE_NO_PART = ("most people take no part: their strata hold one arm", ESTIMATE, _CAUTION,
        _ADJUSTED,
        "most people take no part in the adjusted estimate, as their strata hold only one arm")
    MH_EMPTY_CELL = ("strata with both arms leave a cell empty", ESTIMATE, _CAUTION, _ADJUSTED,
        "the strata that hold both arms lack cases or non-cases")
    MH_SCORE = "MH score interval", INTERVAL, _ROUTINE, "mh"
    MH_NO_WALD = "MH Wald interval undefined", INTERVAL, _ROUTINE, "mh"
    MH_EXACT = "MH exact test", TEST, _ROUTINE, "mh"
    MH_DISAGREES = ("MH interval and test disagree", TEST, _CAUTION, "mh",
        "the adjusted interval and test disagree")
    NO_HOMOGENEITY = "homogeneity not testable", TEST, _ROUTINE, "mh"
    HOMOGENEITY_SCORE = "homogeneity score test", TEST, _ROUTINE, "mh ratio_of_rr"
    HOMOGENEITY_PARTIAL = "homogeneity test leaves out thin strata", TEST, _ROUTINE, "mh"
    HOMOGENEITY_UNRELIABLE = ("thin strata: homogeneity test unreliable", TEST, _CAUTION, "mh",
        "the strata are too thin for a reliable test of heterogeneity")
    HOMOGENEITY_CORRECTED = ("homogeneity test adds 0.5 to strata with an empty cell", TEST,
        _ROUTINE, "mh")
    NO_CONFOUNDING = "confounding not measurable", ESTIMATE, _ROUTINE, "mh"

    # Poisson regression
    SEPARATION = ("Poisson not estimable: separation", ESTIMATE, _CAUTION, _ADJUSTED,
        "the Poisson model has no finite estimate")
    COLLINEAR = "Poisson not estimable: exposure collinear with covariates", ESTIMATE, _CAUTION
    NOT_CONVERGED = "Poisson did not converge", ESTIMATE, _CAUTION, _ADJUSTED
    POISSON_NO_INTERVAL = "Poisson interval undefined", INTERVAL, _CAUTION, "poisson"
    POISSON_DIFFERS = ("Poisson and MH estimates differ", ESTIMATE, _CAUTION, _ADJUSTED,
        "the Poisson cross-check disagrees with Mantel-Haenszel")
    INTERVALS_DIFFER = ("only one of the MH and Poisson intervals holds 1", INTERVAL, _CAUTION,
        _ADJUSTED, "only one of the Mantel-Haenszel and Poisson intervals includes 1")
    SMALL_STRATA = ("small strata: Poisson interval too narrow", INTERVAL, _CAUTION, "poisson",
        "with such small strata the Poisson interval is too narrow")
    FEW_IN_A_CELL = ("few cases or non-cases: Poisson interval too narrow", INTERVAL, _CAUTION,
        "poisson", "with so few cases or non-cases the Poisson interval is too narrow")
    REDUNDANT_COVARIATES = "redundant covariate terms left out", ESTIMATE, _ROUTINE
    CASELESS_PATTERNS = "covariate patterns with no cases add nothing", ESTIMATE, _ROUTINE

    # Attributable fractions
    COMMON_RATIO = ("thin strata: population fraction from the MH ratio", ESTIMATE, _CAUTION, "",
        "as the strata are thin, the population fraction takes one ratio for all")
    FRACTION_DISAGREES = ("population fraction interval and test disagree", TEST, _CAUTION, "",
        "the population fraction's interval and the test disagree")
    SUBSTITUTED = ("population fraction interval from the risk ratio's limits", INTERVAL, _ROUTINE,
        "af_population")

    # Sample size
    LESS_POWER = ("expected count under 5: the exact test will have less power than stated", TEST,
        _CAUTION)

    # Models
    SCORE_TEST = "p from the model without the exposure", TEST, _ROUTINE
    SMALL_SAMPLE = "small-sample interval", INTERVAL, _ROUTINE, "rr irr ratio_of_rr reri risk"
    SMALL_SAMPLE_DIFFERENCE = "small-sample interval for the difference", INTERVAL, _ROUTINE, "rd"
    ONE_CLUSTER = ("an arm lies in one cluster", INTERVAL, _CAUTION, "",
        "there is no interval, as an arm lies in one cluster")
    TIMELESS_CASES = ("cases with no follow-up time left out", ESTIMATE, _CAUTION, "",
        "cases with no follow-up time were left out")
    MAY_BE_TOTALS = (
        "rows may be totals, and robust errors need one for each person (see rate_ratio)", INTERVAL,
        _CAUTION, "", "the rows may be totals, for which robust errors are wrong")
    LOGISTIC_COLLINEAR = "not estimable: exposure collinear with covariates", ESTIMATE, _CAUTION
    LOGISTIC_FAILED = "not estimable: the logistic model has no finite fit", ESTIMATE, _CAUTION
    CONSTANT = "exposure has one value", ESTIMATE, _CAUTION
    VALUE_MAY_BE_MISSING = ("a value may be a missing code (see na_values=)", ESTIMATE, _CAUTION,
        "", "one of the values may be a code for missing")
    RISK_ABOVE_1 = ("a fitted risk is above 1: the trend is not log-linear", ESTIMATE, _CAUTION, "",
        "the fitted risk passes 100%, so one ratio for each step fits poorly")

    # Subgroups and interaction
    SUBGROUP_MAY_BE_MISSING = ("a subgroup may be a missing code (see na_values=)", ESTIMATE,
        _CAUTION, "", "one subgroup may be a code for missing")
    NO_INTERACTION_TEST = "interaction not testable", TEST, _ROUTINE
    INTERACTION_PARTIAL = ("interaction test leaves out subgroups with no finite estimate", TEST,
        _ROUTINE, "", "the test leaves out the subgroups that it cannot compare")
    EMPTY_GROUP = "one of the four groups has no cases", ESTIMATE, _CAUTION
    PROTECTIVE = ("a factor is protective, so RERI misleads (see reference=)", ESTIMATE, _CAUTION,
        "reri", "RERI misleads here, as a factor is protective on its own")

    # Single risks and rates, and descriptions
    NO_TIME = "no follow-up time", ESTIMATE, _CAUTION, "", "there was no follow-up time"
    ONE_UNIT = ("too few clusters for an interval", INTERVAL, _CAUTION, "",
        "there is no interval, as the people lie in too few clusters")
    NO_DESIGN_EFFECT = ("design effect not estimable", INTERVAL, _CAUTION, "",
        "the data show no variation, so the interval cannot allow for clustering")
    FEW_VALUES = ("taken as a measurement, despite few whole values (see categorical=)", ESTIMATE,
        _CAUTION, "", "these few whole numbers may be codes, whose mean says nothing (see "
        "categorical=)")
    FEW_AMOUNTS = "few whole values, taken as amounts (see categorical=)", ESTIMATE, _ROUTINE

    # Follow-up that ends early, and propensity weights
    CENSORED_POOLED = ("several values counted as censored (see competing=)", ESTIMATE, _CAUTION,
        "", "several different values were counted as censored")
    PAST_FOLLOW_UP = ("past an arm's last follow-up", ESTIMATE, _CAUTION, "",
        "the time lies past the last follow-up of an arm, whose risk is then unknown")
    EFFECTIVE_RATIO = "score interval on effective counts", INTERVAL, _ROUTINE, "rr"
    EFFECTIVE_DIFFERENCE = ("score interval on effective counts for the difference", INTERVAL,
        _ROUTINE, "rd")
    EFFECTIVE_TEST = "p from the score test on effective counts", TEST, _ROUTINE
    NO_OVERLAP = ("not estimable: the covariates predict the exposure perfectly", ESTIMATE,
        _CAUTION, "", "no weights can balance the arms, as the covariates predict the exposure "
        "perfectly")
    NO_COUNTERPART = ("covariates predict some people's exposure perfectly (see target=)", ESTIMATE,
        _CAUTION, "", "the covariates predict some people's exposure perfectly, so the other arm "
        "cannot represent them")
    POOR_OVERLAP = ("poor overlap: the weights more than halve the effective sample", ESTIMATE,
        _CAUTION, "", "overlap is poor, as the weights more than halve the effective sample")
    IMBALANCE = ("a standardised difference stays over 0.1", ESTIMATE, _CAUTION, "",
        "a standardised difference stays over 0.1 after weighting")

    # Notes that name columns or values, in place of the braces
    LINEAR_CODES = ("{} taken as linear, despite few whole values (see categorical=)", ESTIMATE,
        _ROUTINE)
    CODES_ANALYSED = "{} analysed as a real value", ESTIMATE, _CAUTION
    TAKEN_AS_CENSORED = ("{} counted as censoring (see competing=)", ESTIMATE, _CAUTION, "",
        'follow-up that ended in "{}" was counted as censored')
    SPELT_LIKE_AN_EVENT = ("{} counted as a non-case, though spelt like an event", ESTIMATE,
        _CAUTION, "", '"{}" was counted as a non-case, though it is spelt almost like an event')
    REPEATED_PEOPLE = ("{} repeats, but each row counted as a person", ESTIMATE, _CAUTION, "",
        'the identifier "{}" repeats, but each row was counted as a person')
    # fmt: on

    def naming(self, subject: object) -> str:
        """Put a column or value in place of the braces. It must not hold the notes' separator."""
        return self.format(str(subject).replace(SEPARATOR, ", "))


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


def bears_on(phrase: str, *keys: str) -> bool:
    """Whether a phrase concerns any of the methods or measures with these keys."""
    note = declaration(phrase)
    return note is None or not note.concerns or not set(keys).isdisjoint(note.concerns)
