"""Put a model's estimate beside the crude one of the same people. There are no statistics here."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import pandas as pd

from epiaccessor.analyses.modelled import assembly, pipeline
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import ModelInterval, Options
from epiaccessor.inputs.arguments.request import Arguments
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import ADJUSTED_ONLY, CRUDE_ONLY
from epiaccessor.results.declaration import Analysis, Call, Estimator
from epiaccessor.results.record import Record
from epiaccessor.stats.tables import Tables

_FOR_COUNTS = "correction", "test", "poisson", "tolerance"


class Composition(NamedTuple):
    """A model, and the two estimators under which another call reports its estimate."""

    draft: Callable[[ModelFrame], Iterable[DraftRow]]
    drafted: Estimator
    adjusted: Estimator
    in_design: Estimator  # the crude one, if there are clusters or a survey

    @classmethod
    def of(
        cls,
        draft: Callable[[ModelFrame], Iterable[DraftRow]],
        drafted: Estimator,
        crude: Estimator,
        **changes: Any,
    ) -> Self:
        adjusted = replace(drafted, follows_crude=True, **changes)
        in_design = replace(
            crude,
            inference=drafted.inference,
            from_counts=None,
            correction_note=drafted.correction_note,
            own_test_note=drafted.test_note,
        )
        return cls(draft, drafted, adjusted, in_design)


def analyse_both(
    analysis: Analysis,
    model: Composition,
    estimate: Callable[[Record, Tables], None],
    arguments: Arguments,
) -> pd.DataFrame:
    """Answer a call that has covariates, clusters or a survey.

    With a design, the crude estimate is the model's without its covariates. Otherwise it is the
    call's own `estimate`, of the counts of the people in the model.
    """
    _check_options(analysis.name, arguments)
    call, data = pipeline.prepare(analysis, arguments)
    plain, unadjusted = replace(call, covariates={}, strata=()), data.unadjusted()
    if not (call.covariates or call.strata):
        rows, record = _fitted(call, data, model, model.in_design)
    else:
        rows, adjusted = _fitted(call, data, model, model.adjusted)
        if call.sampling:
            crude = _fitted(plain, unadjusted, model, model.in_design)[1]
        else:
            counted = [replace(row, adjusters=[], notes=row.if_counted) for row in rows]
            crude = assembly.record_of(plain, unadjusted, counted, reported={})
            estimate(crude, tables_of(rows))
        record = joined(crude, adjusted)
    return assembly.result_of(record, data, rows)


def _check_options(name: str, arguments: Arguments) -> None:
    given = arguments.options
    usual = Options()
    reason = arguments.columns.needing_rows[0]
    given.check_interval(f"{name} with {reason}=", ModelInterval)
    for option in (x for x in _FOR_COUNTS if getattr(given, x) != getattr(usual, x)):
        raise EpiError(
            f"{option}={getattr(given, option)!r} is for an analysis of counts, and {reason}= "
            "needs a model. Leave it out, or adjust with strata= alone."
        )


def _fitted(
    call: Call, data: ModelFrame, model: Composition, reported: Estimator
) -> tuple[list[DraftRow], Record]:
    rows = assembly.in_order(data, model.draft(data))
    return rows, assembly.record_of(call, data, rows, {model.drafted: reported})


def joined(crude: Record, adjusted: Record) -> Record:
    """A note that only one of the two analyses has says which."""
    both = Record(adjusted.call, adjusted.positions, columns=crude.columns | adjusted.columns)
    both.estimates = crude.estimates + adjusted.estimates
    both.facts = crude.facts + adjusted.facts
    for phrase in dict.fromkeys(phrase for phrase, _ in crude.notes + adjusted.notes):
        first, second = crude.has_note(phrase), adjusted.has_note(phrase)
        both.note(phrase, first & second)
        both.note(CRUDE_ONLY + phrase, first & ~second)
        both.note(ADJUSTED_ONLY + phrase, second & ~first)
    return both
