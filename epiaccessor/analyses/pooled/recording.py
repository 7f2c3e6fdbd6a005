"""Make the pooled record: its columns, estimates, tests, facts and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import margins as at_margin
from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.pooled import estimates
from epiaccessor.analyses.pooled.estimates import PooledEstimates, agree
from epiaccessor.analyses.pooled.matching import Matched
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.notes import (
    INTERVAL,
    ON_CHOICE_OF_TEST,
    ON_DISAGREEMENT,
    Note,
    Remark,
    bears_on,
    declaration,
    within,
)
from epiaccessor.results import adjusted_risks, procedures, standard_errors
from epiaccessor.results.declaration import OF_POOLING, ROW_FACTS, Estimator, Kind, with_limits
from epiaccessor.results.record import Figure, Record
from epiaccessor.results.words import IF_SPARSE, AssociationTest, HeterogeneityTest, Procedure
from epiaccessor.stats import margins, rubin, thresholds

# These compare an interval with something else, and pooling makes that interval afresh.
_ON_OLD_INTERVALS = ON_DISAGREEMENT | {Note.INTERVALS_DIFFER}


def pooled_record(matched: Matched, frame: pd.DataFrame) -> Record:
    source, rows, call = matched
    record = Record(call, source.positions[rows].min(axis=0), part=source.part)
    for key, values in source.groups.items():
        record.groups[key] = values.take(rows[0]).reset_index(drop=True)
    _add_columns(record, matched, frame)

    found = [estimates.pool(source, recorded, rows) for recorded in source.estimates]
    joint = _joint_tests(record, matched)
    p_values = {**_p_values(found), **joint}
    for pooled in found:
        estimator = pooled.estimator
        p = p_values[estimator.p_column] if estimator.is_tested else None
        record.add(estimator, pooled.estimate, p)
        _add_facts(record, matched, pooled, has_own_test=estimator.p_column not in joint)
        _add_what_follows(record, matched, pooled)
    _carry_notes(record, matched, found)
    _add_verdicts(record, matched, found)
    return record


def _add_columns(record: Record, matched: Matched, frame: pd.DataFrame) -> None:
    """Give counts and diagnostics their means. Keys are the same in every imputation."""
    source, rows, call = matched
    made_afresh = {"note", *OF_POOLING, *call.q_columns}
    for estimator in call.estimators:
        made_afresh.update(with_limits(estimator.column))
    for name in call.columns:
        if name in made_afresh or (name in call.settings and name != "adjusted_for"):
            continue
        if name in frame and name not in ("adjusted_for", "competing", "target"):
            record[name] = over_imputations(frame[name], source.positions[rows])
        elif name in source.columns:
            record[name] = pd.Series(source.columns[name][rows[0]].tolist()).array
        else:
            record[name] = np.nan
    for name in ROW_FACTS.keys() & source.columns.keys() - set(call.columns):
        values = source.columns[name][rows]
        is_a_count = name.startswith("all_")
        record[name] = values.mean(axis=0).round().astype(np.int64) if is_a_count else values[0]

    if call.has_counted_risks:
        for arm in {arm for estimator in call.estimators for arm in estimator.arms}:
            size = record.numbers(arm.size)
            record[arm.risk] = np.where(size > 0, record.numbers(arm.cases) / size, np.nan)
    record["n_imputations"] = len(rows)


def over_imputations(column: pd.Series, positions: Ints) -> Any:
    """Return the mean of numbers, the greatest of maxima, and whether all of some flags hold."""
    first = column.take(positions[0])
    if pd.api.types.infer_dtype(column) == "boolean":
        flags = (
            column.astype("boolean").to_numpy(np.float64, na_value=np.nan)[positions].min(axis=0)
        )
        return pd.Series(flags).astype("boolean" if first.dtype != bool else bool).array
    if column.dtype.kind not in "iuf" or column.name in ("level", "case"):
        return first.array
    numbers = column.to_numpy(np.float64, na_value=np.nan)[positions]
    if agree(numbers).all():
        return first.to_numpy() if isinstance(first.dtype, np.dtype) else first.array
    pooled = numbers.max(axis=0) if str(column.name).startswith("max_") else numbers.mean(axis=0)
    return np.where(agree(numbers), numbers[0], pooled)


def _p_values(found: Sequence[PooledEstimates]) -> dict[str, Floats]:
    """Where several estimates share a test, it is that of the first."""
    p_values: dict[str, Floats] = {}
    for pooled in found:
        if pooled.estimator.is_tested:
            p_values.setdefault(pooled.estimator.p_column, pooled.p)
    return p_values


def _joint_tests(record: Record, matched: Matched) -> dict[str, Floats]:
    source, rows, call = matched
    p_values = {}
    for column, n_left_out in call.joint_tests:
        p = source.numbers(column)[rows]
        n_terms = source.numbers("n_tested")[rows].mean(axis=0) - n_left_out
        p_values[column] = np.where(agree(p), p[0], rubin.pool_tests(p, n_terms))
        record[column] = p_values[column]
        record.note(Note.TEST_NOT_POOLED, np.isnan(p_values[column]) & ~agree(p))
    return p_values


def _add_facts(
    record: Record, matched: Matched, pooled: PooledEstimates, has_own_test: bool
) -> None:
    """An answer that all the imputations share keeps its facts. A pooled one gets its own."""
    source, rows, call = matched
    estimator = pooled.estimator
    of_first = np.full(len(source), -1)
    of_first[rows[0]] = np.where(pooled.is_same, np.arange(len(record)), -1)
    of_any = np.empty(len(source), dtype=np.intp)
    of_any[rows] = np.where(pooled.is_same, -1, np.arange(len(record)))
    for fact in source.facts:
        if fact.column != estimator.column or fact.what in adjusted_risks.SIZES:
            continue
        record.facts.append(fact.in_rows(of_first))
        if lasting := _after_pooling(fact.what, has_own_test):
            record.facts.append(fact.in_rows(of_any)._replace(what=lasting))

    is_pooled = pooled.is_pooled
    record.mark(estimator, procedures.RUBIN, is_pooled)
    if interval := estimates.interval_of(estimator):
        record.mark(estimator, interval, is_pooled)
    if estimator.is_tested and has_own_test:
        record.mark(estimator, procedures.POOLED_T, is_pooled)
    record.keep(estimator, Figure.DF, np.where(is_pooled, pooled.df, np.nan))
    errors = np.where(is_pooled, pooled.std_error, np.nan)
    if estimator.from_counts:  # The mean counts would give another error.
        record.keep(estimator, Figure.STD_ERROR, errors)
    else:
        standard_errors.keep(record, estimator, pooled.estimate, errors)

    options = call.options
    for column, figure in zip(estimator.estimated_risks, adjusted_risks.SIZES, strict=False):
        risks = source.numbers(column)[rows]
        sizes = source.figure(estimator, figure)[rows]
        size = estimates.size_of_risk(risks, sizes, options.z, options.confidence)
        record.keep(estimator, figure, size)


def _after_pooling(what: Procedure | Figure, has_own_test: bool) -> Procedure | None:
    """What changed an imputation's estimate or standard error stays, as does any joint test."""
    if isinstance(what, HeterogeneityTest):
        return what
    if isinstance(what, AssociationTest):
        return None if has_own_test else what
    return None if isinstance(what, Figure) else procedures.AFTER_POOLING.get(what)


def _add_what_follows(record: Record, matched: Matched, pooled: PooledEstimates) -> None:
    """Work out afresh any number needed to treat, and any test against a margin."""
    source, rows, call = matched
    estimator = pooled.estimator
    if estimator.number_needed:
        steps.add_number_needed(record, estimator, pooled.estimate)
        steps.turn_direction(record, estimator, record.columns["is_good"] == 1)
    if estimator is call.at_margin:
        is_ratio = estimator.measure.scale == "ratio"
        deviate = margins.by_wald(pooled.estimate.value, pooled.std_error, is_ratio)
        at_margin.add_p_values(record, pooled.estimate, deviate, pooled.df)
        for name in "margin", "p_margin":
            record[name] = np.where(
                pooled.is_same, source.numbers(name)[rows[0]], record.numbers(name)
            )


def _carry_notes(record: Record, matched: Matched, found: Sequence[PooledEstimates]) -> None:
    """A note of any imputation stays, unless it is about an interval or test that was replaced."""
    source, rows, _ = matched
    for phrase, is_noted in source.rows_by_note().items():
        note = declaration(phrase)
        if note is None or isinstance(phrase, Remark):
            continue
        in_any = np.asarray(is_noted[rows].any(axis=0))
        in_all = np.asarray(is_noted[rows].all(axis=0))
        names_a_method = note in ON_CHOICE_OF_TEST or (
            note.qualifies is INTERVAL and not note.is_caution
        )
        if names_a_method or note in _ON_OLD_INTERVALS:
            record.note(phrase, in_all & _is_of_a_same_answer(phrase, record, found))
        elif note.startswith("{}") and not note.is_caution:  # Each may hold another count.
            record.note(phrase, in_all)
        else:
            record.note(phrase, in_any)


def _is_of_a_same_answer(phrase: str, record: Record, found: Sequence[PooledEstimates]) -> Mask:
    """Mark where the estimates that a note concerns were the same in all the imputations."""
    has_one_method = len({pooled.estimator.method for pooled in found}) == 1
    is_same = np.ones(len(record), dtype=bool)
    for pooled in found:
        estimator = pooled.estimator
        scope = record.call.scope_of(estimator)
        keys = estimator.measure.key, estimator.method.key
        is_alone = has_one_method or bool(scope)
        if within(scope, [phrase]) and bears_on(phrase, *keys, any_method=is_alone):
            is_same &= pooled.is_same
    return is_same


def _add_verdicts(record: Record, matched: Matched, found: Sequence[PooledEstimates]) -> None:
    """Give the fraction of missing information, and say where the pooling failed or is rough."""
    call = record.call
    main = call.main_estimator(record.columns["variant"][0])
    record["fmi"] = np.nan
    by_scope: dict[tuple[Note, str], Mask] = {}
    for pooled in found:
        estimator = pooled.estimator
        if estimator is main:
            record["fmi"] = pooled.fmi
        if estimator.is_cross_check:
            continue
        verdicts = {
            Note.NOT_POOLED: ~(pooled.is_same | pooled.is_pooled),
            Note.THIN_FOR_POOLING: pooled.is_pooled & _is_thin(matched, estimator),
        }
        if estimator is main:
            needed = thresholds.MIN_IMPUTATIONS_PER_FMI * pooled.fmi
            verdicts[Note.FEW_IMPUTATIONS] = call.n_imputations < needed
        for note, holds in verdicts.items():
            key = note, call.scope_of(estimator)
            by_scope[key] = by_scope.get(key, False) | holds

    for note in dict.fromkeys(note for note, _ in by_scope):
        scopes = {call.scope_of(pooled.estimator) for pooled in found}
        of_scopes = {x: by_scope.get((note, x), np.zeros(len(record), dtype=bool)) for x in scopes}
        in_all = np.all(list(of_scopes.values()), axis=0)
        record.note(note, in_all)
        for scope in sorted(scopes):
            record.note(scope + note, of_scopes[scope] & ~in_all)


def _is_thin(matched: Matched, estimator: Estimator) -> Mask:
    """Whether an arm has few cases or non-cases, or most imputations fell back on other limits."""
    source, rows, call = matched
    is_thin = np.zeros(rows.shape[1], dtype=bool)
    for arm in estimator.arms if estimator.kind is not Kind.DOSE else ():
        cases = source.numbers(arm.cases)[rows].mean(axis=0)
        is_thin |= cases < thresholds.MIN_CELL_FOR_POOLING
        if call.time is None:
            non_cases = source.numbers(arm.size)[rows].mean(axis=0) - cases
            is_thin |= non_cases < thresholds.MIN_CELL_FOR_POOLING

    used, choice = source.procedures(estimator)
    is_fallback = np.array([each.interval.reason == IF_SPARSE for each in used])
    is_asked_for = np.array([each.interval.option == call.options.ci_of_counts for each in used])
    return np.asarray(is_thin | ((is_fallback & ~is_asked_for)[choice][rows].mean(axis=0) > 0.5))
