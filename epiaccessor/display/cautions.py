"""A row's notes in plain words."""

from epiaccessor.display.rows import Row, Shown
from epiaccessor.measures import CRUDE, MH, POISSON, RERI, Method
from epiaccessor.notes import Note

# These name a method, or repeat what the counts show, and do not change what an estimate means.
_ROUTINE = {
    *(Note.SCORE, Note.MH_SCORE, Note.EXACT, Note.MH_EXACT, Note.NO_WALD, Note.MH_NO_WALD),
    *(Note.ALL_CASES, Note.FULL_ARM, Note.NO_CONFOUNDING, Note.SUBSTITUTED),
    *(Note.NO_HOMOGENEITY, Note.HOMOGENEITY_CORRECTED, Note.HOMOGENEITY_PARTIAL),
    *(Note.HOMOGENEITY_SCORE, Note.REDUNDANT_COVARIATES, Note.CASELESS_PATTERNS),
    *(Note.SCORE_TEST, Note.CR2, Note.NO_INTERACTION_TEST, Note.INTERACTION_PARTIAL),
    *(Note.INTERACTION_CHECKED, Note.DIFFERENCE_SCORE),
}
# In a row with several methods, these concern one of them alone.
_OF_ONE_METHOD: dict[str, Method] = {
    **dict.fromkeys([Note.CORRECTED, Note.DISAGREES], CRUDE),
    **dict.fromkeys([Note.SMALL_STRATA, Note.SMALL_CELL, Note.POISSON_NO_INTERVAL], POISSON),
    Note.MH_DISAGREES: MH,
}
# Any other note, such as one saved by another version, is plain enough as it stands.
_WORDS: dict[str, str] = {
    Note.REFERENCE_BY_ORDER: "the reference level was chosen only by its order",
    Note.REFERENCE_OVERRULED: "the reference given for all is not this column's unexposed level",
    Note.NON_CASES_POOLED: "several different values were counted as non-cases",
    Note.SPELLINGS_MERGED: "different spellings were read as one level",
    Note.LEVEL_MAY_BE_MISSING: "this level may be a code for missing",
    Note.OUTCOME_MAY_BE_MISSING: "a value counted as a non-case may be a code for missing",
    Note.STRATUM_MAY_BE_MISSING: "one stratum may be a code for missing",
    Note.COVARIATE_MAY_BE_MISSING: "a covariate holds a code for missing",
    Note.NO_EXPOSED_CASES: "there were no exposed cases",
    Note.NO_UNEXPOSED_CASES: "there were no unexposed cases",
    Note.NO_CASES: "there were no cases",
    Note.CORRECTED: "the crude figures include a zero-cell correction",
    Note.DISAGREES: "the interval and the test disagree",
    Note.MH_DISAGREES: "the adjusted interval and test disagree",
    Note.FRACTION_DISAGREES: "the population fraction's interval and the test disagree",
    Note.STRATIFIER: "there is no adjusted estimate, as the exposure is a stratifier",
    Note.NO_SHARED_STRATA: "there is no adjusted estimate, as no stratum holds both arms",
    Note.MOST_TAKE_NO_PART: "most people take no part in the adjusted estimate, as their strata "
    "hold only one arm",
    Note.MH_EMPTY_CELL: "the strata that hold both arms lack cases or non-cases",
    Note.HOMOGENEITY_UNRELIABLE: "the strata are too thin for a reliable test of heterogeneity",
    Note.SEPARATION: "the Poisson model has no finite estimate",
    Note.POISSON_DIFFERS: "the Poisson cross-check disagrees with Mantel-Haenszel",
    Note.INTERVALS_DIFFER: "only one of the Mantel-Haenszel and Poisson intervals includes 1",
    Note.SMALL_STRATA: "with such small strata the Poisson interval is too narrow",
    Note.SMALL_CELL: "with so few cases or non-cases the Poisson interval is too narrow",
    Note.ONE_CLUSTER: "there is no interval, as an arm lies in one cluster",
    Note.THIN_MODEL: "with so few cases or non-cases the interval may be too narrow",
    Note.THIN_SURVEY: "with so few cases or PSUs in an arm, the interval may be too narrow",
    Note.VALUE_MAY_BE_MISSING: "one of the values may be a code for missing",
    Note.RISK_ABOVE_1: "the fitted risk passes 100%, so one ratio for each step fits poorly",
    Note.SUBGROUP_MAY_BE_MISSING: "one subgroup may be a code for missing",
    Note.PROTECTIVE: "RERI misleads here, as a factor is protective on its own",
    Note.MAY_BE_CODES: "the outcome was read as a count of events, but its numbers may be codes",
    Note.TIMELESS_CASES: "cases with no follow-up time were left out",
    Note.MAY_BE_TOTALS: "the rows may be totals, for which robust errors are wrong",
    Note.COMMON_RATIO: "as the strata are thin, the population fraction takes one ratio for all",
}


def cautions(shown: Shown) -> dict[str, str]:
    """The notes that bear on the meaning of an estimate, each with its plain words."""
    method, notes = shown.model.method, shown.row.notes
    is_alone = all(each.model.method is method for each in shown.row.estimates)
    repeated = Note.NO_SHARED_STRATA if Note.STRATIFIER in notes else None
    return {
        note: _WORDS.get(note, note)
        for note in notes
        if note not in _ROUTINE
        and note != repeated
        and (note != Note.PROTECTIVE or shown.model.measure is RERI)
        and (is_alone or _OF_ONE_METHOD.get(note, method) is method)
    }


def of_interaction_test(row: Row) -> list[str]:
    words = {
        Note.INTERACTION_PARTIAL: "the test leaves out the subgroups with no finite estimate",
        Note.INTERACTION_CHECKED: "by a likelihood ratio test, as the counts are small",
    }
    return [text for note, text in words.items() if note in row.notes]
