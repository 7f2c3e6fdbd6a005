"""Run an analysis of 2×2 tables: rows → tally → tables → record → DataFrame."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import size
from epiaccessor.analyses.counted.steps import check_counts_suffice
from epiaccessor.analyses.public import read_arguments
from epiaccessor.arrays import Array, Ints
from epiaccessor.counting.comparisons import Block, Comparisons
from epiaccessor.counting.count import tally
from epiaccessor.counting.study import read_study
from epiaccessor.inputs.arguments.request import Arguments, Frame, Request
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.notes import Note
from epiaccessor.progress import progress_bar
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call
from epiaccessor.results.record import Record, stacked, text_column

# poisson="auto" is statsmodels up to these sizes, past which it would be slow.
MAX_GLM_COMPARISONS, MAX_GLM_STRATA = 50, 100
_SLOW_STEP = 64  # comparisons between two ticks of the progress bar, if statsmodels fits each


def analyse_tables(
    analysis: Analysis,
    estimate: Callable[..., None],
    arguments: Arguments,
    **further_counts: Callable[[Comparisons], Array],
) -> pd.DataFrame:
    """Answer a public function's call, with a row for each comparison.

    `estimate(record, tables)` fills in the record of a block of comparisons. Each of
    `further_counts` computes another argument for it, with a value for each comparison.
    """
    call, comparisons = prepare(analysis, arguments)
    counts = {name: count(comparisons) for name, count in further_counts.items()}

    def records_of(block: Block) -> Iterator[Record]:
        record = Record(call, block.rows)
        estimate(record, block.tables, **{name: x[block.rows] for name, x in counts.items()})
        yield record

    return analyse_blocks(call, comparisons, records_of)


def prepare(
    analysis: Analysis, arguments: Arguments, rows_in_a_stratum: int = 0
) -> tuple[Call, Comparisons]:
    """Check the arguments, count the rows, and choose the engine of the cross-check."""
    df, request = read_arguments(analysis.uses, arguments)
    call = Call.of(analysis, request)
    comparisons = compare(df, request, call.reserved_names, rows_in_a_stratum)
    options = call.options
    if options.poisson == "auto":
        few = (
            len(comparisons) <= MAX_GLM_COMPARISONS and comparisons.n_strata.max() <= MAX_GLM_STRATA
        )
        options = replace(options, poisson="statsmodels" if few else "vectorized")
    people = comparisons.study.tally.cells.people.sum() // comparisons.n_outcomes
    unit = declared_unit(df, request)
    return replace(call, options=options, people=int(people), time_unit=unit), comparisons


def compare(
    df: Frame, request: Request, result_columns: Iterable[str], rows_in_a_stratum: int
) -> Comparisons:
    """Count the rows. The result will give each exposure so many rows, or more, in each stratum."""
    check_counts_suffice(request)
    request.roles.check_group_names(result_columns)
    size.check_rows_of_strata(df, request, rows_in_a_stratum)
    return Comparisons(read_study(tally(df, request), request))


def analyse_blocks(
    call: Call, comparisons: Comparisons, records_of: Callable[[Block], Iterable[Record]]
) -> pd.DataFrame:
    """Gather the blocks' records, whose positions are the comparisons' numbers, into a result."""
    size.check_tables(call, comparisons)
    is_slow = call.options.poisson == "statsmodels" and bool(call.strata)
    parts: list[Record] = []
    bar = progress_bar(len(comparisons), "comparisons", call.options.progress)
    with bar as advance:
        for rows, tables, stratum in comparisons.blocks():
            step = _SLOW_STEP if is_slow else len(rows)
            for own in (slice(start, start + step) for start in range(0, len(rows), step)):
                parts += records_of(Block(rows[own], tables[own], stratum[own]))
                advance(len(rows[own]))
    return build(_labelled(stacked(parts), comparisons))


def labels(
    comparisons: Comparisons, rows: Ints
) -> tuple[dict[Hashable, pd.Series], dict[str, Any]]:
    """Return the groups of some comparisons, and the columns that say what each compares."""
    study, contrasts = comparisons.study, comparisons.contrasts
    roles = study.request.roles
    group, outcome, contrast = comparisons.locate(rows)
    return study.groups.values_of(group), {
        "outcome": text_column(list(map(str, roles.outcomes)), outcome),
        "case": text_column([each.case for each in study.outcomes], outcome),
        "exposure": text_column(list(map(str, roles.exposures)), comparisons.exposure[contrast]),
        "level": text_column([each.level for each in contrasts], contrast),
        "reference": text_column([each.reference for each in contrasts], contrast),
    }


def _labelled(record: Record, comparisons: Comparisons) -> Record:
    """Say what each row compares, and note how its columns were read."""
    study, rows = comparisons.study, record.positions
    roles = study.request.roles
    _, outcome, contrast = comparisons.locate(rows)
    record.withdraw(np.array([each.has_only_blanks for each in study.outcomes])[outcome])
    record.note_each((each.notes for each in study.outcomes), outcome)
    record.note_each((each.notes for each in comparisons.contrasts), contrast)
    is_stratifier = np.array([exposure in roles.strata for exposure in roles.exposures])
    record.note(Note.STRATIFIER, is_stratifier[comparisons.exposure[contrast]])
    stray_codes = (key.holds_stray_code for key in study.strata.keys.values())
    record.note(Note.STRATUM_MAY_BE_MISSING, any(stray_codes))

    record.groups, keys = labels(comparisons, rows)
    record.columns |= keys
    record["n_missing"] = comparisons.n_missing()[rows]
    record["n_levels"] = 1 + np.repeat(comparisons.n_levels, comparisons.n_levels)[contrast]
    places = np.array([each.places for each in comparisons.contrasts], dtype=np.int8)
    record["level_place"], record["reference_place"] = places[contrast].T
    return record
