"""Run an analysis of 2×2 tables: rows → tally → tables → record → DataFrame."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.analyses.counted import size
from epiaccessor.analyses.counted.steps import check_counts_suffice, mark_good_outcomes
from epiaccessor.analyses.public import read_arguments
from epiaccessor.arrays import Array, Ints
from epiaccessor.counting.comparisons import Block, Comparisons
from epiaccessor.counting.count import tally
from epiaccessor.counting.study import read_study
from epiaccessor.inputs.arguments.options import PoissonEngine
from epiaccessor.inputs.arguments.request import Arguments, Frame, Request
from epiaccessor.inputs.columns.amounts import declared_unit
from epiaccessor.notes import Note
from epiaccessor.progress import progress_bar
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call
from epiaccessor.results.record import Record, stacked, text_column

# poisson="auto" is statsmodels up to these sizes, past which it would be slow.
MAX_GLM_COMPARISONS = 50
MAX_GLM_STRATA = 100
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
        counts_in_block = {name: values[block.rows] for name, values in counts.items()}
        estimate(record, block.tables, **counts_in_block)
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
        options = replace(options, poisson=_poisson_engine(comparisons))
    people = comparisons.study.tally.cells.people.sum() // comparisons.n_outcomes
    unit = declared_unit(df, request)
    call = replace(call, options=options, people=int(people), time_unit=unit)
    return call, comparisons


def _poisson_engine(comparisons: Comparisons) -> PoissonEngine:
    if len(comparisons) > MAX_GLM_COMPARISONS or comparisons.n_strata.max() > MAX_GLM_STRATA:
        return "vectorized"
    return "statsmodels"


def compare(
    df: Frame, request: Request, result_columns: Iterable[str], rows_in_a_stratum: int
) -> Comparisons:
    """Count the rows into 2×2 tables.

    `rows_in_a_stratum` is the least number of rows that the result will give each exposure in each
    stratum. It lets a result that is too large be refused early.
    """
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
    with progress_bar(len(comparisons), "comparisons", call.options.progress) as advance:
        for block in comparisons.blocks():
            step = _SLOW_STEP if is_slow else len(block.rows)
            for start in range(0, len(block.rows), step):
                span = slice(start, start + step)
                piece = Block(block.rows[span], block.tables[span], block.stratum[span])
                parts += records_of(piece)
                advance(len(piece.rows))
    record = _labelled(stacked(parts), comparisons)
    return build(record)


def labels(
    comparisons: Comparisons, rows: Ints
) -> tuple[dict[Hashable, pd.Series], dict[str, Any]]:
    """Return the groups of some comparisons, and the columns that say what each compares."""
    study = comparisons.study
    roles = study.request.roles
    outcome_names = [str(label) for label in roles.outcomes]
    case_names = [coding.case for coding in study.outcomes]
    exposure_names = [str(label) for label in roles.exposures]
    level_names = [contrast.level for contrast in comparisons.contrasts]
    reference_names = [contrast.reference for contrast in comparisons.contrasts]

    group, outcome, contrast = comparisons.locate(rows)
    columns = {
        "outcome": text_column(outcome_names, outcome),
        "case": text_column(case_names, outcome),
        "exposure": text_column(exposure_names, comparisons.exposure[contrast]),
        "level": text_column(level_names, contrast),
        "reference": text_column(reference_names, contrast),
    }
    return study.groups.values_of(group), columns


def _labelled(record: Record, comparisons: Comparisons) -> Record:
    """Say what each row compares, and note how its columns were read."""
    rows = record.positions
    _, outcome, contrast = comparisons.locate(rows)
    _note_codings(record, comparisons, outcome, contrast)
    record.groups, keys = labels(comparisons, rows)
    record.columns |= keys
    record["n_missing"] = comparisons.n_missing()[rows]

    n_other_levels = np.repeat(comparisons.n_levels, comparisons.n_levels)
    places = np.array([coding.places for coding in comparisons.contrasts], dtype=np.int8)
    record["n_levels"] = 1 + n_other_levels[contrast]
    record["level_place"], record["reference_place"] = places[contrast].T
    return record


def _note_codings(record: Record, comparisons: Comparisons, outcome: Ints, contrast: Ints) -> None:
    """Note how the outcomes, exposures and strata were read. A blank outcome has no estimates."""
    study = comparisons.study
    roles = study.request.roles
    only_blanks = np.array([coding.has_only_blanks for coding in study.outcomes])
    record.withdraw(only_blanks[outcome])
    record.note_each((coding.notes for coding in study.outcomes), outcome)
    mark_good_outcomes(record, np.array([coding.is_good for coding in study.outcomes])[outcome])
    record.note_each((coding.notes for coding in comparisons.contrasts), contrast)

    is_stratifier = np.array([exposure in roles.strata for exposure in roles.exposures])
    record.note(Note.STRATIFIER, is_stratifier[comparisons.exposure[contrast]])
    has_stray_code = any(key.holds_stray_code for key in study.strata.keys.values())
    record.note(Note.STRATUM_MAY_BE_MISSING, has_stray_code)
