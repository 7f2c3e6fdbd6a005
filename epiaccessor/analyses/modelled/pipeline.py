"""Run an analysis that needs the rows: rows → estimator → intervals → record → DataFrame."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epiaccessor.analyses.modelled import assembly, blocks, call_facts
from epiaccessor.analyses.modelled.blocks import Draft, Drafts, Job
from epiaccessor.analyses.public import read_arguments
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.request import Arguments, Frame, Request
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame.frame import ModelFrame, Reading
from epiaccessor.results.declaration import Analysis, Call, Estimator


def analyse_rows(
    analysis: Analysis,
    draft: Draft,
    arguments: Arguments,
    *,
    reading: Reading = "levels",
    runs_in_blocks: bool = False,
) -> pd.DataFrame:
    """Answer a public function's call, with the rows that `draft` makes.

    If it runs in blocks of exposures, it takes a Dask frame too.
    """
    df, request = read_arguments(analysis.uses, arguments)
    if not (runs_in_blocks or isinstance(df, pd.DataFrame)):
        raise needs_rows(analysis.name, analysis.uses, arguments.columns.needing_rows)
    call, drafts = drafted(analysis, df, Job(request, reading, draft))
    rows = assembly.in_order(drafts.outline, drafts.rows)
    record = assembly.record_of(call, drafts.outline, rows, assembly.as_drafted(call.estimators))
    return assembly.result_of(record, drafts.outline, rows)


def drafted(
    analysis: Analysis, df: Frame, job: Job, estimators: Iterable[Estimator] = ()
) -> tuple[Call, Drafts]:
    """Do a job on a frame of pandas or Dask. `estimators` are the draft's, if not the call's."""
    request = job.request
    call = _checked(Call.of(analysis, request), request)
    if isinstance(df, pd.DataFrame):
        drafts = job.drafts_of(df, ModelFrame(df, request, job.reading))
        return _checked(call, request, **drafts.facts), drafts
    parts = blocks.each_block(df, job)
    call = _checked(call, request, **parts[0].drafts.facts)
    return call, blocks.joined(parts, request, estimators or call.estimators)


def prepare(
    analysis: Analysis, arguments: Arguments, name: str = "", has_groups: bool = True
) -> tuple[Call, ModelFrame]:
    """Check the arguments, and read the columns.

    A call that borrows another's analysis gives its own `name`, and says if it lacks `by`.
    """
    uses = analysis.uses
    if not has_groups:
        uses = replace(uses, roles=tuple(role for role in uses.roles if role != "by"))
    df, request = read_arguments(uses, arguments)
    if not isinstance(df, pd.DataFrame):
        raise needs_rows(name or analysis.name, analysis.uses, arguments.columns.needing_rows)
    call = _checked(Call.of(analysis, request), request)
    data = ModelFrame(df, request)
    return replace(call, **call_facts.of(df, data, "levels")), data


def _checked(call: Call, request: Request, **facts: Any) -> Call:
    """Add any facts to a call, and check that no group has the name of a column of its result."""
    call = replace(call, **facts)
    request.roles.check_group_names(call.reserved_names)
    return call


def needs_rows(name: str, uses: Uses, given: Sequence[str]) -> EpiError:
    """Word the refusal of a Dask frame. `given` names the arguments that counts cannot serve."""
    call = name
    if given:
        call = f"{name} with {given[0]}="
    otherwise = ""
    if "strata" in uses.roles:
        otherwise = ", or adjust for categories with relative_risk(strata=...)"
    return EpiError(
        f"{call} needs the rows in memory, so it takes a pandas, Polars or Arrow table and not a "
        f"Dask one. Select the columns and call .compute(){otherwise}."
    )
