"""The steps that the measures share: the counts, the choice of interval and the choice of test."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from epiaccessor.analyses.counted import margins
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.notes import Note
from epiaccessor.results import procedures, standard_errors
from epiaccessor.results.declaration import RATE_ARMS, RISK_ARMS, Estimator
from epiaccessor.results.record import Figure, Record, text_column
from epiaccessor.stats import chi_square, exact, homogeneity, number_needed, rates, thresholds
from epiaccessor.stats.estimate import Estimate, total
from epiaccessor.stats.tables import Rates, Tables

_MANY_TABLES = 1000  # With fewer tables, looking for repeats costs more than it saves.
Interval = Callable[[Tables, float], Estimate]


def check_counts_suffice(request: Request) -> None:
    """Stop an analysis that would count the rows, and so ignore its covariates or its design."""
    roles = request.roles
    if roles.covariates or roles.has_design:
        raise TypeError(
            "Counts cannot allow for covariates, clusters or a survey. An analysis that declares "
            "those needs an estimator on rows."
        )


def add_counts(record: Record, t: Tables) -> None:
    """Add the observed counts and risks, and a note on each empty margin or cell."""
    a, n1, c, n0 = map(total, t.pooled.counts)
    is_timed = isinstance(t, Rates)
    exposed, unexposed = RATE_ARMS if is_timed else RISK_ARMS
    for arm, cases, size in (exposed, a, n1), (unexposed, c, n0):
        record[arm.cases] = cases.astype(np.int64)
        record[arm.size] = size if is_timed else size.astype(np.int64)
        record[arm.risk] = np.where(size > 0, cases / size, np.nan)
    note_empty_cells(record, t)


def note_empty_cells(record: Record, t: Tables) -> None:
    a, n1, c, n0 = map(total, t.pooled.counts)
    both = (n1 > 0) & (n0 > 0)
    record.note(Note.NO_ROWS, n1 + n0 == 0)
    record.note(Note.NO_EXPOSED, (n1 == 0) & (n0 > 0))
    record.note(Note.NO_UNEXPOSED, (n0 == 0) & (n1 > 0))
    record.note(Note.NO_CASES, both & (a + c == 0))
    record.note(Note.ALL_CASES, both & (total(t.pooled.b + t.pooled.d) == 0))
    record.note(Note.NO_EXPOSED_CASES, both & (a == 0) & (c > 0))
    record.note(Note.NO_UNEXPOSED_CASES, both & (c == 0) & (a > 0))


def note_full_arm(record: Record, t: Tables) -> None:
    """Note where one arm has no non-cases. That troubles most measures, but not a risk ratio."""
    crude = t.pooled
    record.note(Note.FULL_ARM, crude.has_both_arms & ((crude.b == 0) != (crude.d == 0)))


def add_strata(record: Record, t: Tables) -> None:
    """Count the strata that hold both arms, and note if they leave out most people or everyone."""
    n_strata = t.has_both_arms.sum(axis=1).astype(np.int64)
    record["n_strata"] = n_strata
    everyone = t.pooled
    used = t.comparable.pooled
    record.note(Note.NO_SHARED_STRATA, everyone.has_both_arms[:, 0] & (n_strata == 0))
    # A rare exposure leaves many of the unexposed unused without harm, so both arms must lose.
    loses_most = (2 * used.n1 < everyone.n1) & (2 * used.n0 < everyone.n0)
    record.note(Note.MOST_TAKE_NO_PART, loses_most[:, 0] & (n_strata > 0))


def loses_cases(t: Tables) -> Mask:
    """Whether an arm has cases, but none of them in a stratum that holds both arms."""
    everyone = t.pooled
    used = t.comparable.pooled
    loses_exposed_cases = (used.a == 0) & (everyone.a > 0)
    loses_unexposed_cases = (used.c == 0) & (everyone.c > 0)
    return np.asarray(loses_exposed_cases | loses_unexposed_cases)[:, 0]


def note_emptied_cells(record: Record, t: Tables, trouble: Mask) -> None:
    """Explain an adjusted 0, infinity or NaN that the crude table's notes do not explain."""
    crude = t.pooled
    has_both_outcomes = ((crude.m > 0) & (crude.m < crude.N))[:, 0]
    has_informative_stratum = homogeneity.informative(t).any(axis=1)
    trouble = trouble | (has_both_outcomes & ~has_informative_stratum)
    record.note(Note.MH_EMPTY_CELL, trouble & t.has_both_arms.any(axis=1))


def corrected(record: Record, estimator: Estimator, crude: Tables, rows: Mask) -> Tables:
    """Apply `correction=` to some of the crude tables."""
    correction = record.call.options.correction
    if not correction:
        return crude
    rows = rows & crude.has_both_arms
    record.note(Note.CORRECTED, rows)
    record.mark(estimator, procedures.ZERO_CELL_CORRECTION, rows)
    return crude.plus(correction * rows.astype(np.float64))


def choose_interval(
    record: Record,
    estimator: Estimator,
    t: Tables,
    wald: Estimate,
    score: Interval,
    scas: Interval | None = None,
    doubtful: Mask | bool = False,
    mn: Interval | None = None,
) -> Estimate:
    """Apply `ci=`. "auto" keeps Wald's interval unless it is undefined or `doubtful`.

    It then takes the skewness-corrected score interval `scas`, if the measure has one. With a
    margin, "auto" takes Miettinen and Nurminen's, `mn`.
    """
    options = record.call.options
    ci = options.ci_of_counts
    rows = ~np.isnan(wald.value)
    undefined = np.isnan(wald.low)
    if ci == "wald":
        record.note(estimator.method.no_wald_note, rows & undefined)
        return wald
    if ci == "auto":
        rows &= undefined | doubtful
        record.note(estimator.score_note, rows)
    if not rows.any():
        return wald

    keep_textbook_error(record, estimator, wald, rows)
    if ci == "mn":
        assert mn is not None
        assert scas is not None
        is_skewed = rows & margins.are_overturned(record, estimator, t)
        rows &= ~is_skewed
        record.note(Note.SKEWED_AT_MARGIN, is_skewed)
        record.mark(estimator, procedures.LAUD_AT_MARGIN, is_skewed)
        record.mark(estimator, procedures.MIETTINEN_NURMINEN_BY_NAME, rows)
        plain = _with_interval(wald, rows, mn, t, options.z)
        return _with_interval(plain, is_skewed, scas, t, options.z)

    if scas and ci != "score":
        interval = scas
        procedure = estimator.inference.thin_interval
    else:
        interval = score
        procedure = estimator.inference.score_interval
    assert procedure is not None
    record.mark(estimator, procedure, rows)
    return _with_interval(wald, rows, interval, t, options.z)


def _with_interval(
    estimate: Estimate, rows: Mask, interval: Interval, t: Tables, z: float
) -> Estimate:
    if not rows.any():
        return estimate
    return estimate.replace(rows, of_each_table(interval, t[rows], z))


def keep_textbook_error(record: Record, estimator: Estimator, wald: Estimate, rows: Mask) -> None:
    """Record the error behind Wald's interval, in the rows in which another takes its place."""
    if not estimator.from_counts:
        errors = standard_errors.of_wald(wald, estimator.measure, record.call.options.z)
        record.keep(estimator, Figure.STD_ERROR, np.where(rows, errors, np.nan))


def of_each_table(interval: Interval, t: Tables, z: float) -> Estimate:
    """Compute the interval of every table, solving only once for tables that are identical."""
    distinct, copies = _distinct(t)
    return interval(distinct, z).take(copies)


def _distinct(t: Tables) -> tuple[Tables, Ints]:
    """Return the different tables, and each table's place among them. Thin ones often repeat."""
    if t.a.shape[1] > 1 or len(t) < _MANY_TABLES:
        return t, np.arange(len(t))
    counts = pd.DataFrame(np.hstack(t.counts))
    copies = counts.groupby([0, 1, 2, 3], sort=False).ngroup().to_numpy()
    example = np.empty(copies.max() + 1, dtype=np.intp)
    example[copies] = np.arange(len(t))
    return t[example], copies


def expects_few(t: Tables) -> Mask:
    """Whether the smallest expected count, or in strata the Mantel-Fleiss criterion, is under 5."""
    return chi_square.mantel_fleiss(t) < thresholds.MIN_EXPECTED - 1e-9


def difference_is_doubtful(t: Tables, wald: Estimate) -> Mask:
    """Whether the cells are too small for Wald's interval of a risk difference."""
    is_thin = t.comparable.pooled.smallest_cell[:, 0] < thresholds.MIN_CELL_FOR_DIFFERENCE
    return is_thin | (wald.low < -1) | (wald.high > 1)


def add_with_test(record: Record, estimator: Estimator, t: Tables, estimate: Estimate) -> Floats:
    """Add an estimate and its p-value, by the test that `test=` chooses. Return the p-value."""
    method = estimator.method
    test = record.call.options.test
    if not method.pools_strata:
        t = t.pooled
    if estimator.inference.test is procedures.PEARSON:
        p = chi_square.pearson(t)
    else:
        p = chi_square.cochran_mantel_haenszel(t)
    if test != "chi2":
        rows = total(t.comparable.m) > 0  # without such a case there is nothing to test
        if test == "auto":
            rows &= needs_exact_test(p, chi_square.mantel_fleiss(t))
            record.note(estimator.test_note, rows)
        if rows.any():
            assert estimator.inference.thin_test is not None
            record.mark(estimator, estimator.inference.thin_test, rows)
            distinct, copies = _distinct(t[rows])
            p[rows] = exact.p_value(distinct)[copies]
    record.add(estimator, estimate, p)
    record.note(method.disagreement_note, disagree(record, estimate, estimator.measure.null, p))
    return p


def share_test(record: Record, tested: Estimator, other: Estimator) -> None:
    """Mark `other` as having the exact test, in the rows in which `tested` has it."""
    procedure_lists, list_of_row = record.unusual_procedures(tested)
    thin_test = tested.inference.thin_test
    assert thin_test is not None
    has_thin_test = np.array([thin_test in used for used in procedure_lists])
    record.mark(other, thin_test, has_thin_test[list_of_row])


def needs_exact_test(p: Floats, expected: Floats) -> Mask:
    needed = np.where(p < thresholds.TAIL, thresholds.MIN_EXPECTED_IN_TAIL, thresholds.MIN_EXPECTED)
    return np.asarray(expected < needed - 1e-9)  # exactly 5 must not fall short by rounding


def disagree(record: Record, estimate: Estimate, null: float, p: Floats) -> Mask:
    """Whether just one of the interval and the test rules out no association."""
    excludes_null = (estimate.low > null) | (estimate.high < null)
    is_significant = p < 1 - record.call.options.confidence
    has_both = ~np.isnan(estimate.low) & ~np.isnan(p)
    return np.asarray(has_both & (excludes_null != is_significant))


def add_number_needed(record: Record, estimator: Estimator, rd: Estimate) -> None:
    nnt, opposite = number_needed.from_risk_difference(rd)
    sign = np.select([rd.value < 0, rd.value > 0, rd.value == 0], [1, 2, 3])
    direction = text_column(["", "benefit", "harm", "neither"], sign)
    columns = nnt.value, nnt.low, nnt.high, opposite, direction
    for name, values in zip(number_needed_columns(estimator), columns, strict=True):
        record[name] = values


def mark_good_outcomes(record: Record, is_good: Mask) -> None:
    """Record the rows in which more of the outcome is a benefit, and turn their directions."""
    if not is_good.any():
        return
    record["is_good"] = is_good.astype(np.int64)
    for estimator in record.call.estimators:
        turn_direction(record, estimator, is_good)


def turn_direction(record: Record, estimator: Estimator, is_good: Mask) -> None:
    column = number_needed_columns(estimator)[-1]
    direction = pd.Series(record.columns[column])
    opposite = direction.replace({"benefit": "harm", "harm": "benefit"})
    record[column] = direction.mask(is_good, opposite).array


def number_needed_columns(estimator: Estimator) -> list[str]:
    endings = "", "_low", "_high", "_opposite", "_direction"
    return [estimator.number_needed + ending for ending in endings]


def is_overdispersed(t: Tables, per_event: Tables, n_rows: Floats) -> Mask:
    """Mark where repeated events clearly make the intervals too narrow, unless rows are totals."""
    factor, z = rates.overdispersion(t, per_event)
    are_totals = n_rows < thresholds.MIN_ROWS_OF_PEOPLE
    are_totals &= total(t.m) > thresholds.MAX_EVENTS_PER_PERSON * n_rows
    is_clear = scipy.special.ndtr(-z) < thresholds.TAIL
    return np.asarray((factor > thresholds.MIN_WIDENING**2) & is_clear & ~are_totals)


def add_confounding(record: Record, crude: Floats, adjusted: Floats) -> None:
    """Add the adjusted ratio's relative distance from the uncorrected crude one."""
    change = adjusted / crude - 1
    record["confounding"] = change
    record.note(Note.NO_CONFOUNDING, np.isnan(change) & ~np.isnan(adjusted))


def is_regular(ratio: Floats) -> Mask:
    """Whether a ratio is neither 0, infinite nor NaN."""
    return (ratio > 0) & (ratio < np.inf)
