"""Every phrase that a result's `note` column can hold."""

from collections.abc import Hashable, Iterable
from enum import StrEnum

import numpy as np

from epiaccessor.arrays import Ints, Mask

SEPARATOR = "; "


class Note(StrEnum):
    """A fallback that was taken, the reason for a NaN, or a caution. See docs/results.md."""

    # How the columns were read
    REFERENCE_BY_ORDER = "reference chosen by order (see reference=)"
    REFERENCE_OVERRULED = "reference= also applied to a column with its own unexposed level"
    ONLY_BLANKS = "only one value and blanks (see blank_as_no=)"
    NON_CASES_POOLED = "several values counted as non-cases (see na_values=)"
    SPELLINGS_MERGED = "different spellings read as one level"
    LEVEL_MAY_BE_MISSING = "level may be a missing code (see na_values=)"
    OUTCOME_MAY_BE_MISSING = "a non-case value may be a missing code (see na_values=)"
    STRATUM_MAY_BE_MISSING = "a stratum may be a missing code (see na_values=)"
    COVARIATE_MAY_BE_MISSING = "a covariate holds a missing code (see na_values=)"
    MAY_BE_CODES = "outcome read as a count of events, but may hold codes (see case=)"

    # Empty margins and cells
    NO_ROWS = "no complete rows"
    NO_EXPOSED = "nobody exposed"
    NO_UNEXPOSED = "nobody unexposed"
    NO_CASES = "no cases"
    ALL_CASES = "everyone is a case"
    NO_EXPOSED_CASES = "no exposed cases"
    NO_UNEXPOSED_CASES = "no unexposed cases"
    FULL_ARM = "everyone in one arm is a case"

    # Crude fallbacks
    CORRECTED = "zero-cell correction added"
    SCORE = "score interval"
    DIFFERENCE_SCORE = "score interval for the rate difference"
    NO_WALD = "Wald interval undefined"
    EXACT = "exact test"
    DISAGREES = "interval and test disagree"

    # Strata
    STRATIFIER = "exposure is a stratifier"
    NO_SHARED_STRATA = "no stratum holds both arms"
    MOST_TAKE_NO_PART = "most people take no part: their strata hold one arm"
    MH_EMPTY_CELL = "strata with both arms leave a cell empty"
    MH_SCORE = "MH score interval"
    MH_NO_WALD = "MH Wald interval undefined"
    MH_EXACT = "MH exact test"
    MH_DISAGREES = "MH interval and test disagree"
    NO_HOMOGENEITY = "homogeneity not testable"
    HOMOGENEITY_SCORE = "homogeneity score test"
    HOMOGENEITY_PARTIAL = "homogeneity test leaves out thin strata"
    HOMOGENEITY_UNRELIABLE = "thin strata: homogeneity test unreliable"
    HOMOGENEITY_CORRECTED = "homogeneity test adds 0.5 to strata with an empty cell"
    NO_CONFOUNDING = "confounding not measurable"

    # Poisson regression
    SEPARATION = "Poisson not estimable: separation"
    COLLINEAR = "Poisson not estimable: exposure collinear with covariates"
    NOT_CONVERGED = "Poisson did not converge"
    POISSON_NO_INTERVAL = "Poisson interval undefined"
    POISSON_DIFFERS = "Poisson and MH estimates differ"
    INTERVALS_DIFFER = "only one of the MH and Poisson intervals holds 1"
    SMALL_STRATA = "small strata: Poisson interval too narrow"
    SMALL_CELL = "few cases or non-cases: Poisson interval too narrow"
    REDUNDANT_COVARIATES = "redundant covariate terms left out"
    CASELESS_PATTERNS = "covariate patterns with no cases add nothing"

    # Attributable fractions
    COMMON_RATIO = "thin strata: population fraction from the MH ratio"
    FRACTION_DISAGREES = "population fraction interval and test disagree"
    SUBSTITUTED = "population fraction interval from the risk ratio's limits"

    # Sample size
    LESS_POWER = "expected count under 5: the exact test will have less power than stated"

    # Models. These come last: their bits are in Python's integers, and all others' in an int64.
    SCORE_TEST = "p from the model without the exposure"
    CR2 = "few clusters: CR2 errors and t interval"
    ONE_CLUSTER = "an arm lies in one cluster"
    THIN_SURVEY = "few cases or PSUs in an arm: design-based interval may be too narrow"
    TIMELESS_CASES = "cases with no follow-up time left out"
    MAY_BE_TOTALS = (
        "rows may be totals, and robust errors need one for each person (see rate_ratio)"
    )
    LOGISTIC_COLLINEAR = "not estimable: exposure collinear with covariates"
    LOGISTIC_FAILED = "not estimable: the logistic model has no finite fit"
    THIN_MODEL = "few cases or non-cases: interval may be too narrow"
    CONSTANT = "exposure has one value"
    VALUE_MAY_BE_MISSING = "a value may be a missing code (see na_values=)"
    RISK_ABOVE_1 = "a fitted risk is above 1: the trend is not log-linear"

    # Subgroups and interaction
    SUBGROUP_MAY_BE_MISSING = "a subgroup may be a missing code (see na_values=)"
    NO_INTERACTION_TEST = "interaction not testable"
    INTERACTION_PARTIAL = "interaction test leaves out subgroups with no finite estimate"
    INTERACTION_CHECKED = "interaction by likelihood ratio test"
    EMPTY_GROUP = "one of the four groups has no cases"
    PROTECTIVE = "a factor is protective, so RERI misleads (see reference=)"

    @property
    def bit(self) -> int:
        """A row's notes travel as one integer, with a bit for each."""
        return _BITS[self]

    def where(self, rows: Mask) -> Ints:
        """This note's bit in the given rows, and 0 elsewhere."""
        return rows * np.int64(self.bit)


_BITS = {note: 1 << place for place, note in enumerate(Note)}


def codes_analysed(column: Hashable, codes: Iterable[float]) -> str:
    """The one phrase that varies. It follows a note on missing codes, and names them."""
    return f"{' and '.join(f'{code:.15g}' for code in codes)} in {column} analysed as a real value"


def phrases(bits: int) -> str:
    """Spell out one row's notes."""
    return SEPARATOR.join(note for note, bit in _BITS.items() if bits & bit)
