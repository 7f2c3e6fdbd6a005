"""Refuse a result that lacks a column without which a display would say less, or say it wrongly."""

import re
from collections.abc import Sequence

import pandas as pd

from epiaccessor.errors import EpiError, listing
from epiaccessor.results.declaration import (
    Call,
    Estimator,
    Kind,
    q_column,
    with_limits,
)
from epiaccessor.results.groups import SAVED_INDEX
from epiaccessor.results.record import Record

# Beside the estimates, their tests and their counts, the displays show or speak of these.
_DIAGNOSTICS = (
    "n_missing",
    "p_homogeneity",
    "p_interaction",
    "p_margin",
    "p_nonlinear",
    "cumulative_share",
    "fmi",
    "confounding",
    "weight",
    "weight_share",
    "n_effective_exposed",
    "n_effective_unexposed",
    "max_weight",
    "max_smd",
)
# A table shows these counts only if it is asked to, so a result may lack them.
_OF_FOLLOW_UP = re.compile("n_(competing|censored|at_risk)|(competing|censored|at_risk)_.+")


def check_columns(record: Record, frame: pd.DataFrame, caller: str, needs_counts: bool) -> None:
    """Refuse a frame in which a column that the record needs is absent, ambiguous or text.

    So far `record` holds only the columns that its `epi_` cells give, which the frame need not
    have. Unless `needs_counts` is set, any column may be absent.
    """
    call = record.call
    for name in call.columns:
        if name not in frame and f"{name}_x" in frame and f"{name}_y" in frame:
            raise EpiError(
                f"The merged results differ in {name!r}, so one row cannot describe both. "
                "Stack them with pd.concat."
            )
    numbers = _figures(call, frame)
    needed = dict.fromkeys([*_lost_groups(call, frame), *_labels(call), *numbers])
    if needs_counts:
        needed_from_frame = [name for name in needed if name not in record.columns]
        _check_present(needed_from_frame, frame, caller)
    on_request = [name for name in call.columns if _OF_FOLLOW_UP.fullmatch(name)]
    present = [name for name in (*numbers, *on_request) if name in frame]
    check_figures(present, frame, caller)


def check_figures(names: Sequence[str], frame: pd.DataFrame, caller: str) -> None:
    _check_present(names, frame, caller)
    for name in names:
        column = frame[name]
        if column.dtype.kind in "OU" and pd.api.types.infer_dtype(column) in ("string", "mixed"):
            raise EpiError(f"{caller} found text in {name!r}. Convert it with pd.to_numeric.")


def _check_present(names: Sequence[str], frame: pd.DataFrame, caller: str) -> None:
    lacking = [name for name in names if name not in frame]
    if lacking:
        raise EpiError(
            f"{caller} needs a result with its columns, and this lacks {listing(lacking, 20)}. "
            "Choose rows as you like, but keep the columns. A table's columns= can leave some out."
        )


def _labels(call: Call) -> list[str]:
    """List the columns of text that are needed."""
    if call.format < 3:  # The call was inferred from whichever columns the result had.
        return [key for key in call.keys if key != "case"] + ["note"]
    labels = list(call.keys)
    if "competing" in call.columns:
        labels.append("competing")
    if call.given:
        labels.append("adjusted_for")
    if not call.has_facts and call.estimators:  # Only the notes say which interval a row had.
        labels.append("note")
    return labels


def _lost_groups(call: Call, frame: pd.DataFrame) -> list[str]:
    """Return the columns of `by` that were dropped. One that was renamed still stands first."""
    if not call.has_facts or not call.by:
        return []
    names = set(map(str, frame.columns))
    lost = [name for name in call.by if name not in names]
    n_renamed = 0
    for name in map(str, frame.columns):
        if name in call.columns:
            break
        if name not in call.by and not SAVED_INDEX.fullmatch(name):
            n_renamed += 1
    if n_renamed >= len(lost):
        return []
    return lost


def _figures(call: Call, frame: pd.DataFrame) -> list[str]:
    """List the columns of numbers that are needed. An estimate may be left out with its limits."""
    if not call.estimators:  # a description
        return [name for name in call.columns if name not in (*call.keys, *call.sampling, "note")]
    kept = [estimator for estimator in call.estimators if _is_kept(estimator, call, frame)]
    is_whole = len(kept) == len(call.estimators)
    if not kept:
        kept = call.estimators[:1]
    if all(estimator.kind is Kind.JOINT_GROUP for estimator in kept):
        kept = call.estimators

    names = [key for key in call.keys if key in ("per", "at", "dose")]
    for estimator in kept:
        names += with_limits(estimator.column)
    for estimator in kept:
        for arm in estimator.arms:
            names += [arm.cases, arm.size]
    if call.has_facts:
        others = []
        for estimator in kept:
            others += _companions(estimator, call)
        if is_whole:
            others += _DIAGNOSTICS
        else:
            others.append("n_missing")
        names += [name for name in others if name in call.columns]
    return list(dict.fromkeys(names))


def _is_kept(estimator: Estimator, call: Call, frame: pd.DataFrame) -> bool:
    if not call.has_facts:
        return estimator.column in frame
    return any(name in frame for name in with_limits(estimator.column))


def _companions(estimator: Estimator, call: Call) -> list[str]:
    """List the columns that are shown with an estimate."""
    names = list(estimator.estimated_risks)
    if estimator.is_tested:
        names += [estimator.p_column, q_column(estimator.p_column)]
    if estimator.number_needed:
        names += [*with_limits(estimator.number_needed), f"{estimator.number_needed}_opposite"]
    if not call.has_counted_risks:
        names += [arm.risk for arm in estimator.arms]
    return names
