"""Put a model's estimate beside the crude one of the same people. There are no statistics here."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import pandas as pd

from epiaccessor.analyses.modelled import assembly, pipeline
from epiaccessor.analyses.modelled.blocks import Draft, Job
from epiaccessor.analyses.modelled.drafts import tables_of
from epiaccessor.analyses.public import read_arguments
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import ModelInterval, Options
from epiaccessor.inputs.arguments.request import Arguments
from epiaccessor.notes import ADJUSTED_ONLY, CRUDE_ONLY
from epiaccessor.results.declaration import Analysis, Estimator
from epiaccessor.results.record import Record
from epiaccessor.stats.tables import Tables

_FOR_COUNTS = "correction", "test", "poisson", "tolerance"


class Composition(NamedTuple):
    """A model, and the two estimators under which another call reports its estimate."""

    draft: Draft
    drafted: Estimator
    adjusted: Estimator
    in_design: Estimator  # the crude one, if there are clusters, a survey or matched sets

    @classmethod
    def of(
        cls,
        draft: Draft,
        drafted: Estimator,
        crude: Estimator,
        **changes: Any,
    ) -> Self:
        adjusted = replace(drafted, follows_crude=True, **changes)
        in_design = replace(
            crude,
            inference=adjusted.inference,
            from_counts=None,
            correction_note=drafted.correction_note,
            own_score_note=drafted.own_score_note,
            own_test_note=drafted.test_note,
        )
        return cls(draft, drafted, adjusted, in_design)


def analyse_both(
    analysis: Analysis,
    model: Composition,
    estimate: Callable[[Record, Tables], None],
    arguments: Arguments,
) -> pd.DataFrame:
    """Answer a call that has covariates, clusters, a survey or matched sets.

    With a design, the crude estimate is the model's without its covariates. Otherwise it is the
    call's own `estimate`, of the counts of the people in the model.
    """
    _check_options(analysis.name, arguments)
    df, request = read_arguments(analysis.uses, arguments)
    roles = request.roles
    is_adjusted = bool(roles.covariates or roles.strata)
    has_design = roles.has_design
    job = Job(request, "levels", model.draft, needs_crude_rows=is_adjusted and has_design)
    call, drafts = pipeline.drafted(analysis, df, job, [model.drafted])
    outline = drafts.outline
    rows = assembly.in_order(outline, drafts.rows)
    if not is_adjusted:
        record = assembly.record_of(call, outline, rows, {model.drafted: model.in_design})
        return assembly.result_of(record, outline, rows)

    adjusted = assembly.record_of(call, outline, rows, {model.drafted: model.adjusted})
    crude_call = replace(call, covariates={}, strata=(), is_beside_a_model=True)
    crude_outline = outline._replace(notes_on_adjusters=())
    if has_design:
        crude_rows = assembly.in_order(outline, drafts.crude_rows)
        reported = {model.drafted: model.in_design}
        crude = assembly.record_of(crude_call, crude_outline, crude_rows, reported)
    else:
        counted = [replace(row, adjusters=[], notes=row.if_counted) for row in rows]
        crude = assembly.record_of(crude_call, crude_outline, counted, reported={})
        estimate(crude, tables_of(rows))
    return assembly.result_of(joined(crude, adjusted), outline, rows)


def _check_options(name: str, arguments: Arguments) -> None:
    """Refuse the options that only an analysis of counts can follow."""
    given = arguments.options
    usual = Options()
    reason = arguments.columns.needing_rows[0]
    given.check_interval(f"{name} with {reason}=", ModelInterval)
    for option in _FOR_COUNTS:
        value = getattr(given, option)
        if value != getattr(usual, option):
            raise EpiError(
                f"{option}={value!r} is for an analysis of counts, and {reason}= "
                "needs a model. Leave it out, or adjust with strata= alone."
            )


def joined(crude: Record, adjusted: Record) -> Record:
    """Join two records of the same rows. A note that only one of them has says which one."""
    both = Record(adjusted.call, adjusted.positions, columns=crude.columns | adjusted.columns)
    both.estimates = crude.estimates + adjusted.estimates
    both.facts = crude.facts + adjusted.facts
    phrases = [phrase for phrase, _ in crude.notes + adjusted.notes]
    for phrase in dict.fromkeys(phrases):
        in_crude = crude.has_note(phrase)
        in_adjusted = adjusted.has_note(phrase)
        both.note(phrase, in_crude & in_adjusted)
        both.note(CRUDE_ONLY + phrase, in_crude & ~in_adjusted)
        both.note(ADJUSTED_ONLY + phrase, in_adjusted & ~in_crude)
    return both
