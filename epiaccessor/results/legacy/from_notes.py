"""Work out the intervals and tests of results from before format 4, which only their notes name."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from epiaccessor.arrays import Mask
from epiaccessor.notes import Note
from epiaccessor.results import procedures, standard_errors
from epiaccessor.results.declaration import Estimator, Kind
from epiaccessor.results.record import UNKNOWN_DF, Figure, Record
from epiaccessor.results.words import Adaptation, HeterogeneityTest
from epiaccessor.stats import rates, risk_difference, score, thresholds
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.two_risks import Contrast

# Format 3 did not say which of these a row had.
_CR2 = procedures.SMALL_SAMPLE
_CORRECTED_OR_MOVER = Adaptation(f"{_CR2.name} or Zou's (2008) MOVER, or both", reason=_CR2.reason)
_CORRECTED_OR_KISH = Adaptation(
    f"{_CR2.name}, and with few cases at most Kish's effective sample size", reason=_CR2.reason
)
_WALD_OR_STEPWISE = HeterogeneityTest(
    f"a robust Wald test or, in small samples, from {procedures.STEPWISE.name}"
)
# The crude intervals that 0.3.0 brought, by the column of their estimate
_LAUDS_INTERVALS = {
    "rr": score.skewness_corrected,
    "rd": risk_difference.skewness_corrected,
    "irr": rates.skewness_corrected_ratio,
}


def add_facts(records: Sequence[Record]) -> None:
    with np.errstate(all="ignore"):
        undeclared = [record for record in records if record.call.format < 3]
        has_lost_its_cell = _have_later_figures(undeclared)
    for record in records:
        is_later = record.call.format >= 3 or has_lost_its_cell
        for recorded in record.estimates:
            _add_interval(record, recorded.estimator, is_later)
            _add_tests(record, recorded.estimator, is_later)


def _has_note(record: Record, estimator: Estimator, note: Note) -> Mask:
    return record.has_note(note) | record.has_note(record.call.scope_of(estimator) + note)


def _add_interval(record: Record, estimator: Estimator, is_later: bool) -> None:
    call = record.call
    inference = estimator.inference
    is_thin = _has_note(record, estimator, estimator.score_note)
    other = inference.score_interval
    if is_later and call.options.ci != "score":
        other = inference.thin_interval or other
    is_asked_for = call.options.ci in ("score", "scas") and other is not procedures.LEVIN
    if other is not None:
        record.mark(estimator, other, is_thin | is_asked_for)
    if inference.interval is procedures.WILSON_ON_EFFECTIVE_COUNTS:
        record.mark(estimator, procedures.WALD, call.options.ci == "wald")
    if estimator.from_counts:
        is_corrected = _has_note(record, estimator, Note.CORRECTED)
        record.mark(estimator, procedures.ZERO_CELL_CORRECTION, is_corrected)
        return

    is_widened = np.zeros(len(record), dtype=bool)
    if not estimator.method.pools_strata and not estimator.is_cross_check:
        is_widened = _has_note(record, estimator, estimator.correction_note)
    is_of_an_arm = estimator.contrast in (Contrast.EXPOSED, Contrast.UNEXPOSED)
    if not is_of_an_arm:
        record.mark(estimator, _correction_of(estimator), is_widened)
    # The limits of these may have come from a t distribution.
    may_be_t = is_widened | ("weighted_by" in call.sampling)
    may_be_t |= bool(call.sampling) and (is_of_an_arm or not is_later)
    record.keep(estimator, Figure.DF, np.where(may_be_t, UNKNOWN_DF, np.nan))


def _correction_of(estimator: Estimator) -> Adaptation:
    if estimator.inference.interval is procedures.KORN_GRAUBARD:
        return _CORRECTED_OR_KISH
    is_standardised = estimator.inference.interval is procedures.ROBUST
    if is_standardised and estimator.correction_note is Note.SMALL_SAMPLE_DIFFERENCE:
        return _CORRECTED_OR_MOVER
    return _CR2


def _add_tests(record: Record, estimator: Estimator, is_later: bool) -> None:
    options = record.call.options
    thin_test = estimator.inference.thin_test
    if thin_test is not None:
        is_thin = _has_note(record, estimator, estimator.test_note)
        if thin_test is procedures.SCORE_ON_EFFECTIVE_COUNTS:
            is_thin |= _has_note(record, estimator, Note.EFFECTIVE_RATIO)
        record.mark(estimator, thin_test, is_thin | (options.test == "exact"))

    is_by_score = record.has_note(Note.HOMOGENEITY_SCORE)
    if estimator.kind is Kind.INTERACTION:
        record.mark(estimator, procedures.GART, is_by_score)
    elif estimator.method.pools_strata:
        record.mark(estimator, procedures.SCORE_OF_STRATA, is_by_score)
    elif estimator.kind is Kind.SUBGROUP and not (is_later and options.ci == "auto"):
        record.mark(estimator, procedures.WALD_OF_SUBGROUPS)
    elif estimator.kind is Kind.SUBGROUP and estimator.method.adjusts:
        record.mark(estimator, _WALD_OR_STEPWISE)


def _have_later_figures(records: Sequence[Record]) -> bool:
    """Whether rows without a declaration have figures that only 0.3.0 or a later release gives."""
    for record in records:
        if record.has_note(Note.SMALL_SAMPLE).any() or record.call.options.ci == "scas":
            return True
        if _has_lauds_limits(record):
            return True
    return _have_garts_test(records)


def _has_lauds_limits(record: Record) -> bool:
    is_thin = record.has_note(Note.SCORE)
    for recorded in record.estimates:
        interval = _LAUDS_INTERVALS.get(recorded.estimator.column)
        if not (interval and recorded.estimator.from_counts and is_thin.any()):
            continue
        tables = standard_errors.counted_tables(record, recorded.estimator)[is_thin]
        _, low, high = interval(tables, record.call.options.z)
        shown = recorded.estimate.take(is_thin)
        is_lauds = np.isclose(shown.low, low, 1e-4, 0) & np.isclose(shown.high, high, 1e-4, 0)
        if is_lauds.all():
            return True
    return False


def _have_garts_test(records: Sequence[Record]) -> bool:
    """Work out the test of each set of crude subgroups, which are the rows that share a p-value."""
    subgroups: dict[float, list[list[float]]] = defaultdict(list)
    for record in records:
        for recorded in record.estimates:
            if recorded.estimator.kind is Kind.SUBGROUP and recorded.estimator.from_counts:
                counts = np.hstack(
                    standard_errors.counted_tables(record, recorded.estimator).counts
                )
                for p, table in zip(record.numbers("p_interaction"), counts.tolist(), strict=True):
                    subgroups[p].append(table)
    n_tested = 0
    n_garts = 0
    for p, tables in subgroups.items():
        if len(tables) > 1:
            strata = Tables(*np.array(tables).T[:, None, :])
            is_thin = strata.smallest_expected < thresholds.MIN_EXPECTED
            garts = score.homogeneity_of_ratios(strata, is_thin)
            n_tested += 1
            n_garts += bool(np.isclose(garts, p, 1e-7, 0).all())
    return n_garts == n_tested > 0
