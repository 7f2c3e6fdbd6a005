"""Find the row that each imputation gives to each of a result's questions."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints, Mask
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.imputed import is_the_original
from epiaccessor.inputs.values import column_names
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Call
from epiaccessor.results.record import Record, RecordedEstimates, restricted, stacked
from epiaccessor.stats.estimate import Estimate


class Imputations(NamedTuple):
    """The column that numbers the imputations, with a value for each row of the result."""

    column: Hashable
    number: Ints  # from 0, in the order of their names, or −1 for the data before imputation
    names: list[str]

    @classmethod
    def of(cls, frame: pd.DataFrame, over: Hashable) -> "Imputations":
        if not isinstance(over, Hashable) or over not in frame:
            raise _no_such_column(frame, over)
        codes, values = pd.factorize(frame[over], sort=True)
        if (codes < 0).any():
            raise EpiError(
                f"pool found {np.count_nonzero(codes < 0):,} row(s) with no value of {over!r}. "
                "Pool the imputed analysis alone, and then combine it with any others."
            )
        is_imputed = np.array([not is_the_original(value) for value in values])
        number = np.where(is_imputed, is_imputed.cumsum() - 1, -1)
        return cls(over, number[codes], list(map(as_text, values[is_imputed])))


def _no_such_column(frame: pd.DataFrame, over: object) -> EpiError:
    other = column_names.of_imputations(frame.columns)
    fix = f"Run the analysis on the stacked imputations with by={over!r:.60}."
    if other is not None:
        fix = f"Did you mean over={other!r}?"
    return EpiError(f"pool needs a result for each imputation, and this has no {over!r:.60}. {fix}")


class Matched(NamedTuple):
    """All the rows of one call and variant, and which of them answer the same question."""

    record: Record  # Its positions are those of the result.
    rows: Ints  # (imputations, questions)
    pooled_call: Call


def match(records: Sequence[Record], imputations: Imputations) -> list[Matched]:
    """Separate calls on the imputations are one call, if they asked for the same."""
    alike: dict[Hashable, list[Record]] = defaultdict(list)
    for record in records:
        _check_can_be_pooled(record)
        alike[record.part, record.call.recipe, record.columns["variant"][0]].append(record)

    joined = {key: _joined(of_key, imputations) for key, of_key in alike.items()}
    held: dict[Hashable, Mask] = defaultdict(lambda: np.zeros(len(imputations.names), dtype=bool))
    for record in filter(None, joined.values()):
        held[record.part, record.call.recipe][imputations.number[record.positions]] = True

    matched = []
    for key, whole in joined.items():
        is_held = held[alike[key][0].part, alike[key][0].call.recipe]
        if is_held.sum() < 2:
            raise EpiError(
                f"pool needs at least 2 imputations, and {imputations.column!r} has "
                f"{is_held.sum()} besides any original data. Analyse them all in one call."
            )
        if whole is not None:
            rows = _rows_of_questions(whole, imputations, is_held)
            call = _pooled_call(alike[key], imputations, len(rows))
            matched.append(Matched(whole, rows, call))
    return matched


def pooled_already() -> EpiError:
    return EpiError("This result is pooled already. Show it as it is, as with .epi.table().")


def _check_can_be_pooled(record: Record) -> None:
    if not record.call.has_facts:
        raise EpiError(
            "pool needs each estimate's standard error, which releases up to 0.3.0 did not keep. "
            "Rerun the analysis."
        )
    if record.call.n_imputations:
        raise pooled_already()
    if record.has_note(Note.STACKED_IMPUTATIONS).any():
        raise EpiError(
            "pool cannot mend an analysis that took the stacked imputations as one data set. Run "
            "it again, with their column in by=."
        )
    if record.has_note(Note.UNEQUAL_IMPUTATIONS).any():
        raise EpiError(
            "pool needs the same people in every imputation, and these hold different numbers of "
            "rows. Analyse the whole stack, in which each imputation has everyone. To choose "
            "people by an imputed column, add it to by=, and choose the rows of the result."
        )


def _joined(records: Sequence[Record], imputations: Imputations) -> Record | None:
    """Make one record of the imputed rows of some, with a row for each of its estimates."""
    positions = np.concatenate([record.positions for record in records])
    positions = np.sort(positions[imputations.number[positions] >= 0])
    parts = restricted(records, positions)
    if not parts:
        return None
    whole = stacked(parts)
    whole.positions = positions
    whole.part = parts[0].part
    order = np.argsort(np.concatenate([part.positions for part in parts]))
    for key in parts[0].groups:
        if key != imputations.column:
            whole.groups[key] = pd.concat([part.groups[key] for part in parts]).take(order)

    estimates = []
    for first in parts[0].estimates:
        pieces = [piece for piece in whole.estimates if piece.estimator is first.estimator]
        figures = np.hstack([piece.estimate for piece in pieces])[:, order]
        tests = [piece.p for piece in pieces if piece.p is not None]
        p = np.hstack(tests)[order] if tests else None
        rows = np.arange(len(whole))
        estimates.append(RecordedEstimates(first.estimator, rows, Estimate(*figures), p))
    whole.estimates = estimates
    return whole


def _rows_of_questions(record: Record, imputations: Imputations, is_held: Mask) -> Ints:
    keys = [key for key in record.call.keys if key in record.columns]
    imputation = (is_held.cumsum() - 1)[imputations.number[record.positions]]
    m = int(is_held.sum())
    # A step of one standard deviation differs between imputations, so it is a key only if needed.
    question = record.alike_in(key for key in keys if key != "per")
    if np.bincount(question * m + imputation).max() > 1:
        question = record.alike_in(keys)

    times_asked = np.zeros((m, question.max() + 1), dtype=np.intp)
    np.add.at(times_asked, (imputation, question), 1)
    if (times_asked != 1).any():
        culprit, asked = np.argwhere(times_asked != 1)[0]
        name = np.array(imputations.names)[is_held][culprit]
        example = _in_words(record, keys, int(np.argmax(question == asked)))
        raise _different_rows(str(name), example, times_asked[culprit, asked])
    rows = np.empty(times_asked.shape, dtype=np.intp)
    rows[imputation, question] = np.arange(len(record))
    return rows


def _in_words(record: Record, keys: Sequence[str], row: int) -> str:
    values = [group.iloc[row] for group in record.groups.values()]
    values += [record.columns[key][row] for key in keys if key != "case"]
    return listing(as_text(value) for value in values if pd.notna(value) and value != "")


def _different_rows(imputation: str, example: str, n_rows: int) -> EpiError:
    if n_rows:
        return EpiError(
            f"pool needs one row from each imputation, and imputation {imputation} has {n_rows} "
            f"for {example}. Pool each analysis on its own, and then stack or combine them."
        )
    return EpiError(
        f"pool needs the same rows from every imputation, and imputation {imputation} has none for "
        f"{example}. Pool the whole result before you filter it. If a rare level or group is "
        "absent from some imputations, join it to another, or leave out its rows."
    )


def _pooled_call(records: Sequence[Record], imputations: Imputations, m: int) -> Call:
    """The people are those of one imputation, as they are in an analysis of the complete cases."""
    call = records[0].call
    by = tuple(name for name in call.by if name != str(imputations.column))
    n_data_sets = len(np.unique(imputations.number[records[0].positions]))
    people = call.people // n_data_sets if by != call.by else call.people
    return replace(call, by=by, people=people, n_imputations=m, tests={})
